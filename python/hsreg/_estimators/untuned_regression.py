"""Selection without tuning, for a continuous outcome."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from hsreg._data import dask
from hsreg._data.genotypes import Genotypes
from hsreg._estimators.untuned_linear import UntunedLinear
from hsreg._fit.noise import has_two_values
from hsreg._input.names import row_labels
from hsreg._input.slips import check_row_order
from hsreg._util.notices import warn
from hsreg._util.typing import MatrixLike, Seed


class HorseshoeRegression(UntunedLinear):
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
        The rows that heavy tails discount: those over four robust sd from the fit. It is
        empty after a fit to cross-products.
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
