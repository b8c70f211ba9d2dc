"""Selection without tuning, for a continuous outcome."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hsreg._data import dask
from hsreg._data.cross_products import CrossProducts, from_gram
from hsreg._data.genotypes import Genotypes
from hsreg._data.rows import Rows
from hsreg._estimators.outcomes import ContinuousOutcome
from hsreg._estimators.untuned import Untuned
from hsreg._fit.noise import Tails, has_two_values, noise_scale_of, outliers_of
from hsreg._input.matrices import as_matrix
from hsreg._input.names import listed, row_labels
from hsreg._input.slips import check_row_order
from hsreg._model.problem import Model
from hsreg._util.arguments import check_choice, check_positive
from hsreg._util.notices import warn
from hsreg._util.typing import MatrixLike, Seed


class HorseshoeRegression(ContinuousOutcome, Untuned):
    """Select the features of a linear model, with nothing to tune.

    Searches the local minima of ::

        |y - intercept - X b|^2 / (2 sigma^2) - sum_j log log(1 + (tau sigma / b_j)^2)

    and returns the one whose support has the most posterior mass.

    Parameters
    ----------
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=True
        Whether the penalty applies to columns scaled to unit variance (unit mean square without
        an intercept). Coefficients are reported in the units of X either way.
    unpenalized : names, positions or mask, optional
        Columns that are always in the model, with a flat prior.
    missing : "error" or "impute", default="error"
        "impute" fills a gap in X with its column's mean in the training rows, and makes the gaps
        of a text column a level.
    noise : "auto", "normal" or "student", default="auto"
        The noise's tails. "auto" lets the evidence choose between the normal and Student's t.
    noise_scale : float, optional
        The noise sd, if it is known. The noise is then normal.
    feature_groups : array of shape (n_features,) or dict, optional
        A label for each column, or labels by column name. Columns with one label enter and leave
        together.
    signs : 1, -1, 0, array of shape (n_features,) or dict, optional
        The sign that a coefficient must have, or 0 for either: for all columns, for each, or by
        name.
    replicates : "auto" or "independent", default="auto"
        "auto" counts copies and near copies of a row as one subject, and lets no weight inflate the
        evidence. "independent" takes every row, and every unit of weight, as a new observation.
    probabilities : bool, default=True
        Whether to find inclusion probabilities. The selected set is the same either way.
    background : "auto" or bool, default="auto"
        Whether the probabilities and the average allow for many tiny effects, as from batches or
        relatives. "auto" lets the data decide.
    average : bool, default=False
        Whether ``coef_`` is the dense posterior mean, which predicts best. `get_support` stays the
        best sparse model.
    solver : "em" or "lla", default="em"
        How a support is polished to a mode. Both reach the same point.
    max_features : int, optional
        The most penalised features, or groups, to select. By default half the sample size, up to
        500.
    max_iter : int, default=5000
        The most iterations of the solver.
    tol : float, default=1e-9
        The solver stops once no coefficient changes by more than this share of itself.
    random_state : int, Generator or None, default=0
        Seeds the chains behind the probabilities and the average.
    n_jobs : int, optional
        Threads for the chains and for passes over a large X. By default all cores, up to 8 or
        ``OMP_NUM_THREADS``, and one inside a joblib worker. The result does not depend on it.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        In the units of X and y.
        A text column has an entry for each level, or one if it has two.
    intercept_ : float
        In the units of y.
    sigma_ : float
        The noise sd, or the scale of Student's t.
    noise_df_ : float
        Its degrees of freedom: 1.5, 3, 6, or infinity for the normal.
    outliers_ : ndarray of bool, shape (n_samples,)
        The rows that heavy tails discount: those over four times `sigma_` from the fit. It is
        empty after `fit_gram` or a fit on Dask.
    inclusion_probability_ : ndarray of shape (n_features,)
        The posterior probability that each column matters.
    background_share_ : float
        The background's share of the variance.
    tau_ : float
        The prior's scale.
    modes_ : list of Mode
        The fitted mode followed by up to five runners-up, with their evidence.
    converged_ : bool
        Whether the solver met `tol`.
    n_iter_ : int
        Its iterations.
    objective_trace_ : ndarray
        Its objective, up to a constant, at the start and after each iteration.

    Examples
    --------
    >>> import hsreg
    >>> data = hsreg.datasets.load_paper_regression()
    >>> hsreg.HorseshoeRegression().fit(data.X, data.y).get_support(indices=True).tolist()
    [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19]
    """

    _before_they_existed: ClassVar[dict[str, Any]] = {
        "noise": "normal",
        "noise_df_": np.inf,
        "outliers_": np.zeros(0, bool),
    }

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        standardize: bool = True,
        unpenalized: Any = None,
        missing: str = "error",
        noise: str = "auto",
        noise_scale: float | None = None,
        feature_groups: Any = None,
        signs: Any = None,
        replicates: str = "auto",
        probabilities: bool = True,
        background: bool | str = "auto",
        average: bool = False,
        solver: str = "em",
        max_features: int | None = None,
        max_iter: int = 5000,
        tol: float = 1e-9,
        random_state: Seed = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.unpenalized = unpenalized
        self.missing = missing
        self.noise = noise
        self.noise_scale = noise_scale
        self.feature_groups = feature_groups
        self.signs = signs
        self.replicates = replicates
        self.probabilities = probabilities
        self.background = background
        self.average = average
        self.solver = solver
        self.max_features = max_features
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit to an array, sparse matrix, data frame, PLINK file or Dask collection.

        Rows with the same value of `groups` are one subject. A fit on tall Dask data has normal
        noise and independent rows.
        """
        if not dask.reduces(X):
            check_row_order(X, groups=groups)
            rows, model, _ = self._read_rows(X, y, sample_weight)
            if has_two_values(rows) and len(rows.y) > 3:
                warn(
                    "y has only two values, which no linear noise describes. Use "
                    "HorseshoeClassifier."
                )
            return self._fit(
                rows, model, groups, X.sample_ids if isinstance(X, Genotypes) else row_labels(X, y)
            )
        if groups is not None:
            raise ValueError(
                "A fit on Dask takes no groups. Average each subject's rows first, or call "
                "X.compute()."
            )
        model = self._model_for(dask.empty_like(X))
        guards = [name for name in ("replicates", "noise") if getattr(self, name) == "auto"]
        return self._fit(dask.reduce_collection(X, y, sample_weight, model.names, guards), model)

    def fit_gram(
        self,
        XtX: MatrixLike,
        Xty: ArrayLike,
        yty: float,
        n_samples: float,
        *,
        X_mean: ArrayLike | None = None,
        y_mean: float = 0.0,
    ) -> Self:
        """Fit to the cross-products of centred X and y, as `fit` does with normal noise.

        Parameters
        ----------
        XtX : array or data frame of shape (n_features, n_features)
            A frame's column names become the feature names.
        Xty : array of shape (n_features,)
        yty : float
        n_samples : float
            The number of rows, or the sum of their weights.
        X_mean, y_mean : optional
            The means that were removed. Without them, ``intercept_`` is zero and predictions are
            for centred data.
        """
        gram = as_matrix(XtX)
        model = self._model_for(XtX if hasattr(XtX, "columns") else gram)
        gram = np.asarray(gram.toarray() if sparse.issparse(gram) else gram, dtype=float)
        yty = check_positive(yty, "yty", allow_zero=True)
        n_samples = check_positive(n_samples, "n_samples")
        return self._fit(from_gram(gram, Xty, yty, n_samples, X_mean, y_mean), model)

    def _details(self) -> str:
        spread = "sd" if np.isinf(self.noise_df_) else "scale"
        return f"{super()._details()}, noise {spread} {self.sigma_:.4g}"

    def _tails(self, has_rows: bool) -> Tails:
        kind = check_choice(self.noise, "noise", ("auto", "normal", "student"))
        known = 0.0 if self.noise_scale is None else check_positive(self.noise_scale, "noise_scale")
        if kind == "student" and known:
            raise ValueError(
                "noise_scale is the sd of normal noise. Leave it out, or noise='student'."
            )
        if kind == "student" and not has_rows:
            raise ValueError(
                "noise='student' needs the rows in memory. Use fit, or noise='normal'."
            )
        return Tails(kind, known)

    def _fit(
        self,
        data: Rows | CrossProducts,
        model: Model,
        groups: ArrayLike | None = None,
        labels: Any = None,
    ) -> Self:
        tails = self._tails(isinstance(data, Rows))
        found = self._fit_untuned(data, model, tails, groups).search
        self.sigma_ = tails.known_scale or noise_scale_of(found)
        self.noise_df_ = found.best.family.shape or np.inf
        self.outliers_ = outliers_of(found, data) if isinstance(data, Rows) else np.zeros(0, bool)
        if np.isfinite(self.noise_df_):
            note = (
                f"The noise has heavy tails, like Student's t with {self.noise_df_:g} degrees of "
                f"freedom."
            )
            if len(rows := np.flatnonzero(self.outliers_)):
                names = range(len(self.outliers_)) if labels is None else labels
                note += f" Rows discounted as outliers: {listed(names, rows)}."
            self._add_note(note)
        return self
