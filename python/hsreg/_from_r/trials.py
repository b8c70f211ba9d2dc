"""R's counts of trials, for the fits that take only one outcome in each row.

cv.hsreg() and bayes.hsreg() have no `trials`, and class_weight needs a class in each row. They get
every row twice, as a success and as a failure, weighted by their counts. That is exactly binomial.
"""

from inspect import signature
from typing import Any

import numpy as np
from scipy.special import chdtrc

from hsreg._input.trials import as_trials
from hsreg._input.vectors import as_weights
from hsreg._model.families.overdispersed import NOTABLE_EXCESS
from hsreg._model.families.trials import BINOMIAL_TRIALS
from hsreg._util.notices import warn
from hsreg._util.typing import Floats
from hsreg._validation.procedure import rows_of

_LEVEL = 0.01  # The level of Pearson's test for overdispersion.


def needs_single_outcomes(estimator: Any, inputs: dict[str, Any]) -> bool:
    if "trials" not in inputs:
        return False
    return "trials" not in signature(estimator.fit).parameters or estimator.class_weight is not None


def fit_single_outcomes(model: Any, inputs: dict[str, Any]) -> None:
    """Fit an estimator or a submodel to the rows of successes, followed by those of failures."""
    estimator, others, n = getattr(model, "estimator", model), dict(inputs), len(inputs["y"])
    if "order" in inputs:
        raise ValueError("Beside counts of trials, order takes no class_weight. Leave that out.")
    successes, trials = others.pop("y"), others.pop("trials")
    weights = as_weights(others.pop("sample_weight", None), n)
    twice = np.tile(np.arange(n), 2)
    if hasattr(estimator, "replicates"):  # The others always take a weight as so many trials.
        estimator.replicates = "independent"
    cv: Any = getattr(model, "cv", None)
    if np.ndim(cv):
        model.cv = rows_of(cv, twice)
    elif isinstance(cv, int) and cv > 1 and "groups" not in inputs:
        # A fold that held out only a row's failures would have trained on its successes alone.
        model.cv = (np.random.default_rng(estimator.random_state).permutation(n) % cv)[twice]
    model.fit(
        y=np.repeat([1, 0], n),
        sample_weight=np.append(successes, trials - successes) * weights[twice],
        **{name: rows_of(values, twice) for name, values in others.items()},
    )


def warn_of_overdispersion(model: Any, inputs: dict[str, Any], eta: Floats) -> None:
    """Warn if such a fit, whose linear predictor is `eta`, may have understated the variance."""
    counts = as_trials(inputs["y"], inputs["trials"], len(eta))
    weights = as_weights(inputs.get("sample_weight"), len(eta)) * (counts["trials"] > 1)
    if not weights.any():
        return
    if getattr(model, "estimator", model).class_weight is not None:
        warn(
            "With class_weight every trial counts as independent, so any overdispersion breeds "
            "false positives. Leave class_weight out, and hsreg() allows for it."
        )
        return
    if (dof := weights.sum() - model.get_support().sum() - 1) < 1:
        return
    pearson = BINOMIAL_TRIALS.pearson_dispersion(counts, eta, weights, dof)
    if pearson > NOTABLE_EXCESS and chdtrc(dof, pearson * dof) < _LEVEL:
        warn(
            f"The counts vary {pearson:.1f} times as much as this fit's binomial model allows, "
            "which breeds false positives. Use hsreg(), which estimates the overdispersion."
        )
