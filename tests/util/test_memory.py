import joblib
import numpy as np
import pytest
from sklearn.base import clone

import hsreg
from fresh import in_new_process
from hsreg._util.memory import _available_bytes
from hsreg._util.parallel import n_local_workers
from measure import seconds_and_megabytes
from support import family_of, make_data

MB = 10**6
V1 = "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file", str(2**63 - 4096)
V2 = "memory.max", "memory.current", "inactive_file", "max"


@pytest.mark.parametrize("mounted", ["/", "/slurm"])
@pytest.mark.parametrize(
    ("line", "mount", "files"),
    [("4:cpu,memory:", "cgroup cgroup rw,cpu,memory", V1), ("0::", "cgroup2 cgroup2 rw", V2)],
)
def test_the_tightest_limit_above_the_process_counts(tmp_path, line, mount, files, mounted):
    limit, usage, cached, unlimited = files
    tree = tmp_path / "tree"
    limits = {"slurm": 900 * MB, "slurm/job": 500 * MB, "slurm/job/task": unlimited, "slurm/x": 1}
    for path, value in limits.items():
        (tree / path).mkdir(parents=True)
        (tree / path / limit).write_text(f"{value}\n")
        (tree / path / usage).write_text(f"{300 * MB}\n")
        (tree / path / "memory.stat").write_text(f"anon 5\n{cached} {200 * MB}\n")
    (tmp_path / "self").mkdir()
    (tmp_path / "self/cgroup").write_text(f"7:pids:/slurm/x\n{line}/slurm/job/task\n")
    (tmp_path / "self/mountinfo").write_text(
        f"1 0 0:1 / / rw - ext4 a rw\n2 1 0:2 {mounted} {tree}{mounted} rw shared:1 - {mount}\n"
    )
    assert _available_bytes(tmp_path) == 400 * MB
    (tmp_path / "meminfo").write_text("MemAvailable: 1000 kB\n")
    assert _available_bytes(tmp_path) == 1_024_000


def estimated_and_used(model, shape):
    X, y = make_data(family_of(type(model)), *shape)
    clone(model).fit(X[:200, :50], y[:200])  # so that loading code is not counted
    asked = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hsreg._model.problem.require_memory", lambda n, *_: asked.append(n))
        _, used = seconds_and_megabytes(model.fit, np.asfortranarray(X, np.float32), y)
    return max(asked) / MB, used


@pytest.mark.xdist_group("fresh")
@pytest.mark.parametrize(
    ("model", "shape"),
    [
        (hsreg.HorseshoeClassifier(), (8000, 1000)),
        (hsreg.HorseshoeClassifier(max_features=10), (8000, 1000)),
        (hsreg.HorseshoePoissonRegression(), (3000, 3000)),
        (hsreg.HorseshoeRegression(), (3000, 3000)),
        (hsreg.HorseshoeRegression(), (8000, 1000)),
        (hsreg.HorseshoeRegressionCV(cv=2), (200, 50_000)),
    ],
    ids=str,
)
def test_the_estimate_is_within_a_factor_of_two(model, shape):
    estimated, used = in_new_process(estimated_and_used, model, shape)
    assert 0.5 < estimated / used < 2


def test_a_fit_beyond_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr("hsreg._util.memory._available_bytes", lambda: 80 * MB)
    with pytest.raises(MemoryError, match=r"0\.08 GB are available\. Use fewer rows"):
        hsreg.HorseshoeClassifier(max_features=10).fit(*make_data("binomial", 8000, 1000))


def test_crossed_groups_are_refused_and_as_many_nested_ones_are_not(monkeypatch):
    monkeypatch.setattr("hsreg._util.memory._available_bytes", lambda: 80 * MB)
    X, y = make_data("gaussian", 20_000, 6)
    model, rows = hsreg.HorseshoeRegression(probabilities=False), np.arange(20_000)
    with pytest.raises(MemoryError, match="Crossed columns of groups"):
        model.fit(X, y, groups=np.random.default_rng(0).integers(2000, size=(20_000, 2)))
    assert model.fit(X, y, groups=np.c_[rows // 5, rows // 10]).get_support().any()


@pytest.mark.parametrize("n_jobs", [None, 3, -1])
@pytest.mark.parametrize(
    "config", [{}, {"n_jobs": 2}, {"backend": "threading"}, {"backend": "threading", "n_jobs": 2}]
)
def test_memory_is_counted_for_the_workers_that_joblib_starts(config, n_jobs):
    with joblib.parallel_config(**config):
        started = joblib.Parallel(n_jobs, prefer="threads")._effective_n_jobs()
        assert n_local_workers(n_jobs, 1000) == started
