"""The false share across the responses."""

import numpy as np
import pytest

import hsreg

N, P, COUNT, N_SIGNALS = 120, 30, 60, 12


def study(seed, case, n_signals=N_SIGNALS):
    """The first responses have a signal. The first column is a covariate."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(N, P))
    X[:, 1] += X[:, 0]
    Y = (
        rng.standard_t(3, (N, COUNT)) / 1.3
        if case == "heavy tails"
        else rng.normal(size=(N, COUNT))
    )
    Y += X[:, :1] * rng.normal(size=COUNT)
    Y[:, :n_signals] += 0.55 * X[:, rng.integers(3, P, n_signals)]
    if case == "batch":
        Y += np.outer(0.6 * X[:, 2] + 0.8 * rng.normal(size=N), rng.normal(0, 0.5, COUNT))
    return X, Y


def scanned(X, Y, **parameters):
    return hsreg.scan(hsreg.HorseshoeRegression(unpenalized=[0], **parameters), X, Y)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("case", ["normal", "heavy tails", "batch"])
def test_the_false_share_is_kept(case):
    selected = np.array([scanned(*study(seed, case)).select() for seed in range(5)])
    assert np.mean(selected[:, N_SIGNALS:].sum(axis=1) / selected.sum(axis=1).clip(1)) <= 0.12
    assert selected[:, :N_SIGNALS].mean() > 0.7
    assert sum(scanned(*study(seed, case, 0)).select().any() for seed in range(5)) <= 1


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_many_signals_do_not_carry_the_rest_with_them():
    assert scanned(*study(0, "normal", 48)).select()[48:].sum() <= 2


def test_a_batch_that_a_feature_predicts_is_not_selected():
    X, Y = study(0, "batch")
    result, unadjusted = scanned(X, Y), scanned(X, Y, background=False)
    assert result.select()[N_SIGNALS:].sum() <= 1 < 5 <= unadjusted.select()[N_SIGNALS:].sum()
    assert result.select()[:N_SIGNALS].sum() >= 8
    assert "share 1 hidden factor" in str(result)
    assert any("That left out" in note for note in result.summary().notes)
    assert any("nothing allows for that" in note for note in unadjusted.summary().notes)


def test_a_feature_that_acts_on_many_responses_is_no_batch():
    X, Y = study(0, "normal", 0)
    Y[:, :20] += 0.7 * X[:, 5:6]
    result = scanned(X, Y[:, :40])
    assert result.select()[:20].all()
    assert "no hidden batch" in str(result)


def test_finding_nothing_has_a_next_step():
    X, Y = study(0, "normal", 0)
    result = scanned(X, Y[:, :3])
    assert not result.select().any()
    assert "narrower window" in result.summary().notes[0]
    assert "did not look for a hidden batch" in " ".join(result.summary().notes)
