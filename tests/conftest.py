import gc
import os
import warnings

# Before NumPy loads. Tests run side by side, where a second thread each would only spin; those of
# threads ask for them.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")

import pytest
from hypothesis import settings

FROM_DEBIAN = ("glmnet", "stats", "survival", "lme4", "nlme")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=15, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    """ArviZ writes a file on its first import of the day, and fails if two workers both try."""
    with warnings.catch_warnings(action="ignore"):
        import arviz  # noqa: F401


def pytest_collection(session):
    gc.disable()  # nearly all that the imports make will stay


def pytest_collection_finish(session):
    gc.freeze()
    gc.enable()


@pytest.fixture
def need_r():
    """Skips without an R package, except that HSREG_REQUIRE_R=1 insists on Debian's."""
    import hsreg  # not at the top, where it would delay the start of the workers

    def need(package):
        if hsreg.r.is_available(package):
            return
        if os.environ.get("HSREG_REQUIRE_R") == "1" and package in FROM_DEBIAN:
            pytest.fail(f"HSREG_REQUIRE_R=1, but R, rpy2 or {package} is missing")
        pytest.skip(f"live R test: needs R, rpy2 and {package}")

    return need
