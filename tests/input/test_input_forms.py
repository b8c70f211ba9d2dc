"""Every estimator gives the answer of a clean dense array, or an error that names the place."""

import functools

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import DataConversionWarning, NotFittedError

import hsreg
from fresh import in_new_process
from measure import seconds_and_megabytes
from support import ESTIMATORS, assert_same_fit, estimate, family_of, fit, make_data, respond

NAMES = [f"g{j}" for j in range(30)]


@functools.cache
def genotypes(kind):
    rng = np.random.default_rng(0)
    X = rng.binomial(2, 0.3, (200, 30)).astype(float)
    X[:, 4] = X[:, 4] > 0
    y = respond(X - 0.6, family_of(kind), rng)
    X.flags.writeable = y.flags.writeable = False
    return X, y, fit(kind, X, y)


def scrambled_sparse(X):
    """Each entry in two halves, the rows backwards, with 64-bit indices."""
    tidy = sparse.csc_array(X)
    order = np.concatenate(
        [
            np.tile(np.arange(a, b)[::-1], 2)
            for a, b in zip(tidy.indptr, tidy.indptr[1:], strict=False)
        ]
    )
    parts = (
        tidy.data[order] / 2,
        tidy.indices[order].astype(np.int64),
        2 * tidy.indptr.astype(np.int64),
    )
    for part in parts:
        part.flags.writeable = False
    return sparse.csc_array(parts, shape=X.shape)


FORMS = {
    "list": np.ndarray.tolist,
    "int8": lambda X: X.astype(np.int8),
    "int64": lambda X: X.astype(np.int64),
    "object": lambda X: X.astype(object),
    "big-endian": lambda X: X.astype(">f8"),
    "float32": lambda X: X.astype(np.float32),
    "float32 by columns": lambda X: np.asfortranarray(X, np.float32),
    "by columns": np.asfortranarray,
    "strided": lambda X: np.kron(X, np.ones((2, 2)))[::2, ::2],
    "row slice": lambda X: np.repeat(X, 2, axis=0)[::2],
    "backwards": lambda X: X[::-1].copy()[::-1],
    "pandas": lambda X: pd.DataFrame(X, columns=NAMES),
    "nullable": lambda X: pd.DataFrame(X, columns=NAMES).convert_dtypes().astype({"g4": "boolean"}),
    "pandas sparse": lambda X: pd.DataFrame(X).astype(pd.SparseDtype(float, 0)),
    "polars": lambda X: pl.DataFrame(X, NAMES).cast({"g4": pl.Boolean, "g0": pl.UInt8}),
    "csr matrix": sparse.csr_matrix,
    "coo float32": lambda X: sparse.coo_array(X.astype(np.float32)),
    "scrambled csc": scrambled_sparse,
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", ESTIMATORS)
def test_forms_of_x(kind, form):
    X, y, clean = genotypes(kind)
    given = FORMS[form](X)
    model = fit(kind, given, y)
    assert_same_fit(estimate(model), estimate(clean), kind)
    predict = getattr(model, "decision_function", model.predict)
    if not hasattr(model, "draws_") or kind is hsreg.BayesianHorseshoeRegression:
        eta = X @ model.coef_.ravel() + model.intercept_
        assert_allclose(
            predict(given),
            np.exp(eta) if family_of(kind) in ("poisson", "gamma") else eta,
            atol=1e-9,
        )
    else:
        assert np.corrcoef(predict(given), clean.decision_function(X))[0, 1] > 0.99


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_memory_mapped_x_and_forms_of_y(kind, tmp_path):
    X, y, clean = genotypes(kind)
    np.save(tmp_path / "X.npy", X)
    assert_array_equal(fit(kind, np.load(tmp_path / "X.npy", mmap_mode="r"), y).coef_, clean.coef_)
    forms = (list, pl.DataFrame, lambda v: pd.DataFrame(v).convert_dtypes())
    if y.ndim == 1:
        forms = (list, pl.Series, lambda v: pd.Series(v).convert_dtypes())
        with pytest.warns(DataConversionWarning):
            assert_array_equal(fit(kind, X, y[:, None]).coef_, clean.coef_)
    for form in forms:
        assert_array_equal(fit(kind, X, form(y)).coef_, clean.coef_)


def peak_on_sparse_input(kind):
    rng = np.random.default_rng(0)
    X = sparse.random_array((2000, 20_000), density=5e-4, rng=rng, format="csc")
    X = sparse.hstack([rng.normal(size=(2000, 3)), X], format="csc")
    y = respond(X[:, :3].toarray(), family_of(kind), rng)
    few = {"n_draws": 10, "n_warmup": 10} if "Bayesian" in kind.__name__ else {}
    fit(kind, X[:, :50], y, **few)  # so that loading code is not counted
    fits = []
    _, megabytes = seconds_and_megabytes(lambda: fits.append(fit(kind, X, y, **few)))
    _, to_predict = seconds_and_megabytes(fits[0].predict, X)
    return fits[0].get_support(), max(megabytes, to_predict)


@pytest.mark.xdist_group("fresh")
@pytest.mark.parametrize("kind", ESTIMATORS)
def test_sparse_input_is_not_densified(kind):
    support, megabytes = in_new_process(peak_on_sparse_input, kind)
    assert support[:3].all()
    # Resident memory, unlike tracemalloc, counts what the core allocates.
    assert 1e6 * megabytes < 8 * 2000 * 20_000 / 10


@pytest.mark.parametrize("kind", ESTIMATORS)
@pytest.mark.parametrize("form", [np.array, np.asfortranarray, sparse.csr_array, FORMS["pandas"]])
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinity")])
def test_non_finite_values_are_located(kind, form, value, word):
    X, y, clean = genotypes(kind)
    bad = X.copy()
    bad[11, 7] = value
    message = rf"{word}.* column (7|'g7'), row 11\b"
    for unpenalized in (None, [7]):
        with pytest.raises(ValueError, match=message):
            fit(kind, form(bad), y, unpenalized=unpenalized)
    with pytest.raises(ValueError, match=message):
        (fit(kind, form(X), y) if form is FORMS["pandas"] else clean).predict(form(bad))


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame({"a": [1, 2, 3], "site": ["x", None, "x"]}), "'site', row 1.*impute"),
        (pd.DataFrame({"site": pd.Categorical([1, 2, None])}), "'site', row 2.*impute"),
        (pd.DataFrame({"day": pd.to_datetime([1, 2, 3])}), "'day'.*Encode"),
        (pl.DataFrame({"site": ["x", " ", "x"]}), "'site', row 1.*impute"),
        (pd.DataFrame({"a": pd.array([1, None, 3])}), "missing.*'a', row 1"),
        (pd.DataFrame({"a": pd.array([True, None, False])}), "missing.*'a', row 1"),
        (pl.DataFrame({"a": [True, False, None]}), "missing.*'a', row 2"),
        (np.ma.masked_equal([[1], [2], [9]], 9), "missing.*row 2"),
        ([[1, "x"], [2, "y"], [3, "z"]], "Column 1.*OneHotEncoder"),
        ([[1e200], [2e200], [0]], "column 0.*Rescale"),
        ([[1e-200], [2e-200], [0]], "column 0.*Rescale"),
        (np.ones((4, 2)), r"y has shape \(3,\), but X has 4 rows"),
    ],
)
def test_unusable_x_gets_a_remedy(frame, message):
    with pytest.raises(ValueError, match=message):
        hsreg.HorseshoeRegression().fit(frame, [1.0, 2.0, 4.0])


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.full(150, 1 / 150), "rescale the weights"),
        (np.arange(150) - 1, "negative at row 0"),
        (np.zeros(150), "weight is zero"),
        (np.full(150, np.nan), "sample_weight holds NaN"),
    ],
)
def test_unusable_weights(weights, message):
    with pytest.raises(ValueError, match=message):
        hsreg.HorseshoeRegression(replicates="independent").fit(*make_data(), weights)


def test_unpenalized_by_name_position_or_mask():
    X, y, _ = genotypes(hsreg.HorseshoeRegression)
    frame = FORMS["pandas"](X)
    for choice in ("g29", ["g29"], 29, [-1], np.arange(30) == 29):
        assert hsreg.HorseshoeRegression(unpenalized=choice).fit(frame, y).coef_[29] != 0
    model = hsreg.HorseshoeRegression().fit(frame, y)
    for choice in (["age"], [30], [1.5]):
        with pytest.raises(ValueError, match="unpenalized"):
            model.set_params(unpenalized=choice).fit(frame, y)
    with pytest.raises(NotFittedError):
        model.predict(frame)


def test_what_cannot_fit_in_memory_is_refused_first():
    X = np.broadcast_to(np.int64(1), (10**6, 10**6))
    with pytest.raises(MemoryError, match=r"needs about 8e\+03 GB"):
        hsreg.HorseshoeRegression().fit(X, np.zeros(10**6))
    wide = sparse.eye_array(10**6, format="csc")
    with pytest.raises(MemoryError, match="Lower max_features"):
        hsreg.HorseshoeRegression(max_features=400_000).fit(wide, np.arange(10**6))
