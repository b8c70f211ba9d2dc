"""R's form of classes: a factor, which arrives as its codes."""

from typing import Any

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
