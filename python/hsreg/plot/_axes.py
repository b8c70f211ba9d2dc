"""What the figures share."""

from collections.abc import Sequence
from typing import Any

from sklearn.utils.validation import check_is_fitted

from hsreg._util.arguments import import_optional

Axes = Any


def axes_for(ax: Axes | None, n_rows: int = 0) -> Axes:
    """New axes are tall enough for `n_rows` labels."""
    if ax is not None:
        return ax
    pyplot = import_optional("matplotlib.pyplot", "hsreg.plot")
    height = max(2.2, 1.3 + 0.22 * n_rows) if n_rows else 4
    return pyplot.subplots(figsize=(6.4, height), layout="constrained")[1]


def literal(text: Any) -> str:
    """matplotlib reads text between dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def shortened(name: str, length: int) -> str:
    """Return a name as literal text, cut to this length."""
    return literal(name if len(name) <= length else name[: length - 3] + "...")


def label_rows(ax: Axes, labels: Sequence[str]) -> None:
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(max(len(labels), 1) - 0.5, -0.5)


def legend(ax: Axes, **options: Any) -> None:
    """Lines are labelled by their gid, as matplotlib drops labels with a leading underscore."""
    lines = [line for line in ax.get_lines() if line.get_gid()]
    box = ax.legend(lines, [" "] * len(lines), fontsize="small", frameon=False, **options)
    for text, line in zip(box.get_texts(), lines, strict=True):
        text.set_text(line.get_gid())


def require(model: Any, attribute: str, kind: str) -> None:
    check_is_fitted(model)
    if not hasattr(model, attribute):
        raise TypeError(f"This figure needs {kind}, not a {type(model).__name__}.")
