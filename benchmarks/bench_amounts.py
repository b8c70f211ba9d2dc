"""Prints the table of docs/amounts.md: positive amounts, beside a gamma GLM on all the columns."""

import pandas as pd

from classic_cases import CASES, draw, reference
from ordinary_cases import score
from ordinary_fits import fit_case

SEEDS = range(40)


def _both(name: str, seed: int) -> tuple[dict[str, float], dict[str, float]]:
    case = draw(name, seed)
    model, usual = fit_case(case), reference(name, case)
    assert usual is not None
    return score(case, model.select(0.1), model.credible_interval()), score(case, *usual)


def main() -> None:
    print("| Case | False share | Power | Coverage | Width |\n" + "| --- " * 5 + "|")
    for name in [name for name in CASES if draw(name, 0).outcome == "amounts"]:
        scores = zip(*(_both(name, seed) for seed in SEEDS), strict=True)
        ours, theirs = (pd.DataFrame(each).mean() for each in scores)
        cells = (f"{ours[key]:.2f}; {theirs[key]:.2f}" for key in ours.index)
        print(f"| `{name}` | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
