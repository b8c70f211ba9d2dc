"""What a fit did with its data, as far as a paper's methods section must say."""

from dataclasses import dataclass, field

import numpy as np

from hsreg._util.immutable import Immutable
from hsreg._util.typing import InputColumns


@dataclass(frozen=True)
class Procedure(Immutable):
    source: str  # "rows", "cross-products" or "summary statistics".
    n_rows: int  # As they were passed, or zero without rows.
    n_unweighted: int  # The rows that had the weight zero.
    n_gross_errors: int  # The rows that were left out as far beyond all others.
    n_merged: float  # The rows, or units of weight, that were copies of others.
    n_clusters: int | None  # The groups or the sets of near copies, if there were any.
    is_collapsed: bool  # Whether each of those counted as one observation.
    weights: str | None  # "frequency" or "importance", if the rows had uneven weights.
    has_times: bool
    known_scale: float | None  # The noise's sd or the root of the dispersion, if it was given.
    is_skewed: bool
    lone_columns: InputColumns  # Those that were left out, since each rests on one row.
    n_excluded: int  # The other input columns that were left out, as by a prior weight of zero.
    has_feature_groups: bool
    has_signs: bool
    has_prior_weights: bool
    expected_terms: float | None
    has_background: bool  # Whether the model allowed for one.
    is_widened: bool  # Whether the sandwich check widened any interval.
    n_influential: int = 0  # The rows that were left out, since an effect rested on each.
    influenced_columns: InputColumns = field(default_factory=lambda: np.empty(0, np.intp))
    has_shared_dispersion: bool = False  # Whether it came from the regression on all columns.
    ridge_weight: float = 0.0  # The share of the average's linear predictor that is a ridge's.
