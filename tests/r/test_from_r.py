import os

import pytest

from reticulate_run import live_output


def test_the_vignettes_r_script_runs():
    if (output := live_output()) is None:
        assert os.environ.get("HSREG_REQUIRE_R") != "1", "R, reticulate or posterior is missing"
        pytest.skip("live R test: needs R, reticulate and posterior")
    selected = output.splitlines()[1]
    assert '"wt"' in selected
    assert "ess_bulk" in output
