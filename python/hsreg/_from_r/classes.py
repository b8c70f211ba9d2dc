"""R's forms of classes: a factor, which arrives as its codes, and counts of trials."""

from typing import Any

import numpy as np

from hsreg._util.arguments import check_positive


def weights_by_code(class_weight: Any, classes: list[str]) -> Any:
    if class_weight == "balanced":
        return class_weight
    if not isinstance(class_weight, dict) or not set(class_weight) <= set(classes):
        raise ValueError(
            f'class_weight must be "balanced", or a vector with names among {", ".join(classes)}.'
        )
    return {
        classes.index(name): check_positive(weight, f'class_weight["{name}"]')
        for name, weight in class_weight.items()
    }


def count_trials(way: str, parameters: dict[str, Any], inputs: dict[str, Any]) -> None:
    """Set the parameters for data that have each row's successes, and then each row's failures."""
    if way in ("hsreg", "submodel"):  # the others always take a weight as that many trials
        parameters.setdefault("replicates", "independent")
    if isinstance(count := parameters.get("cv"), int) and count > 1 and "groups" not in inputs:
        # A fold that held out only a row's failures would have trained on its successes alone.
        rng = np.random.default_rng(parameters["random_state"])
        parameters["cv"] = np.tile(rng.permutation(len(inputs["y"]) // 2) % count, 2)
