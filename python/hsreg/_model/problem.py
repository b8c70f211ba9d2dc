"""From validated data to the core's standardised problem, and from its fits to users' units."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from hsreg import _core
from hsreg._data.cross_products import CrossProducts, reduce_rows
from hsreg._input.matrices import Names, bad_column_error, dense_columns
from hsreg._util.memory import require_memory
from hsreg._util.typing import CoreFit, Floats, Ints, MatrixLike


@dataclass(frozen=True)
class Rows:
    """Validated observations."""

    X: MatrixLike
    y: Floats
    weights: Floats
    offset: Floats

    @property
    def is_tall(self) -> bool:
        """Whether one pass to form X'X is cheaper than working on the rows."""
        n, p = self.X.shape
        return not sparse.issparse(self.X) and p <= 2000 and n >= max(2000, 4 * p)


@dataclass(frozen=True)
class Model:
    """What to fit, apart from the data. Pickles, unlike a `Problem`."""

    family: str = "gaussian"
    intercept: bool = True
    standardize: bool = True
    unpenalized: Ints = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    excluded: Ints = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    names: Names = None
    merge_copies: bool = False  # fit only the first of columns that are multiples of each other


def condensed(data: Rows | CrossProducts, model: Model) -> Rows | CrossProducts:
    """The data in its smallest form that gives the same fits."""
    if isinstance(data, Rows) and model.family == "gaussian" and data.is_tall:
        return reduce_rows(data.X, data.y - data.offset, data.weights, model.names)
    return data


class Problem:
    """The core's view of the data, and the units that it hides.

    The core's linear predictor is (eta - y_shift) / y_scale.
    """

    def __init__(self, data: Rows | CrossProducts, model: Model, threads: int = 1) -> None:
        self.model = model
        data = condensed(data, model)
        self.n_samples = float(data.weights.sum() if isinstance(data, Rows) else data.total_weight)
        # Centred cross-products have spent the intercept already.
        self._means = data.mean if isinstance(data, CrossProducts) and model.intercept else None
        self._has_ones = model.intercept and self._means is None
        if isinstance(data, CrossProducts):
            factor = data.as_rows(centre=model.intercept)
            data = Rows(factor[:, :-1], factor[:, -1], np.ones(len(factor)), np.zeros(len(factor)))
        self.n_rows, self.n_features = data.X.shape
        self.is_dense = not sparse.issparse(data.X)
        data = self._rescale_response(data)
        free = self._free_columns(data)
        self.dof = self.n_samples - model.intercept - len(self.free_features)
        if self.dof < 1:
            raise ValueError(
                f"{self.n_samples:g} samples leave nothing to learn from after the intercept and "
                f"{len(self.free_features)} unpenalized columns. Add rows, or name fewer."
            )
        try:
            self.core = _core.Problem(
                *(data.X, model.family, data.y, data.weights, data.offset, free),
                *(self.n_samples, self.dof),
                intercept=self._has_ones,
                standardize=model.standardize,
                merge_copies=model.merge_copies,
                hidden=[*model.unpenalized, *model.excluded],
                threads=threads,
            )
        except FloatingPointError as error:
            raise bad_column_error(data.X, error.args[0], model.names) from None
        self.null = self._fit_free_columns()

    def _rescale_response(self, data: Rows) -> Rows:
        self.y_shift, self.y_scale, self.y_is_constant = 0.0, 1.0, False
        if self.model.family == "poisson" and self._has_ones:
            expected = logsumexp(data.offset, b=data.weights)
            self.y_shift = float(np.log(data.weights @ data.y) - expected)
            return replace(data, offset=data.offset + self.y_shift)
        if self.model.family != "gaussian":
            return data
        y = data.y - data.offset
        if self._has_ones:
            self.y_shift = float(y[np.argmax(data.weights)])
        y = np.where(data.weights > 0, y - self.y_shift, 0)
        largest = np.abs(y).max()
        self.y_is_constant = bool(largest <= 1e-15 * abs(self.y_shift))
        if self.y_is_constant:
            return replace(data, y=np.zeros_like(y), offset=np.zeros_like(y))
        y /= largest
        centre = data.weights @ y / self.n_samples if self._has_ones else 0.0
        spread = np.sqrt(data.weights @ (y - centre) ** 2 / self.n_samples)
        self.y_shift, self.y_scale = self.y_shift + centre * largest, float(spread * largest)
        return replace(data, y=(y - centre) / spread, offset=np.zeros_like(y))

    def _free_columns(self, data: Rows) -> Floats:
        """The intercept, and each unpenalised column that is no combination of earlier ones."""
        wanted = self.model.unpenalized
        require_memory(
            48 * self.n_rows * len(wanted), "Holding the unpenalized columns", "Name fewer of them."
        )
        columns = dense_columns(data.X, wanted) if len(wanted) else np.empty((self.n_rows, 0))
        shift = columns[np.argmax(data.weights)] * self._has_ones
        root = np.sqrt(data.weights)
        basis = (root / np.linalg.norm(root))[:, None][:, : int(self._has_ones)]
        kept, scale = [], np.ones(len(wanted))
        for c, j in enumerate(wanted):
            if not np.isfinite(columns[:, c]).all():
                raise bad_column_error(data.X, int(j), self.model.names)
            novel = root * (columns[:, c] - shift[c])
            scale[c] = np.abs(novel).max()
            if scale[c] <= 1e-15 * abs(shift[c]):
                continue
            novel /= scale[c]
            before = np.linalg.norm(novel)
            for _ in range(2):
                novel -= basis @ (novel @ basis)
            if (after := np.linalg.norm(novel)) > 1e-6 * before:
                basis = np.column_stack([basis, novel / after])
                kept.append(c)
        self.free_features, self.redundant = wanted[kept], np.delete(wanted, kept)
        self._free_shift, self._free_scale = shift[kept], scale[kept]
        ones = np.ones((self.n_rows, int(self._has_ones)))
        return np.hstack([ones, (columns[:, kept] - self._free_shift) / self._free_scale])

    def _fit_free_columns(self) -> CoreFit:
        solution = _core.null_fit(self.core)
        if not solution["converged"] and self.model.family != "gaussian":
            raise ValueError(
                "The unpenalized columns separate the outcomes, so their coefficients would be "
                "infinite. Remove the column that does so from `unpenalized`."
            )
        return solution["fit"]

    @property
    def intercept_is_implicit(self) -> bool:
        """Whether it is recovered from the means, and so is no coefficient of the core's."""
        return self._means is not None

    @property
    def default_cap(self) -> int:
        """The most features that the mode search selects unless told otherwise."""
        return min(int(self.dof / 2), self.core.n_usable, 500)

    def require_working_memory(self, max_size: int) -> None:
        """For solvers that keep a working set, which is a few times the size of a fit."""
        width = min(self.n_features, 4 * max_size + 200)
        held = (width if self.is_dense else 0) + 2 * max_size
        require_memory(
            8 * (self.n_rows * held + width**2 + 16 * self.n_features),
            f"A fit of up to {max_size} features",
            "Lower max_features.",
        )

    def in_user_units(
        self, columns: Ints, coef: Floats, free: Floats
    ) -> tuple[Ints, Floats, Floats]:
        """Convert core fits, stacked along leading axes, to (features, coefficients, intercept)."""
        features = np.concatenate([columns, self.free_features])
        factors = np.concatenate([self.core.inverse_scale[columns], 1 / self._free_scale])
        values = np.concatenate([coef, free[..., int(self._has_ones) :]], axis=-1)
        values *= self.y_scale * factors
        if self._means is not None:
            return features, values, self._means[-1] - values @ self._means[features]
        if not self._has_ones:
            return features, values, np.zeros(values.shape[:-1])
        shift = np.concatenate([self.core.shift[columns], self._free_shift])
        return features, values, self.y_shift + self.y_scale * free[..., 0] - values @ shift

    def full_coef(self, fit: CoreFit) -> tuple[Floats, float]:
        """One core fit as a coefficient for every feature, and the intercept."""
        features, values, intercept = self.in_user_units(*fit)
        coef = np.zeros(self.n_features)
        coef[features] = values
        return coef, float(intercept)
