"""Runs the benchmarks on one thread each, and prints their tables.

With --record, the results also replace those in docs/benchmarks/. Some sections also hold
long statistical checks, and the run fails if one does.
"""

import argparse
import os
import warnings
from importlib import import_module

SECTIONS = (
    "selection",
    "probabilities",
    "prior",
    "textbook",
    "table",
    "exposures",
    "confounding",
    "intervals",
    "dependence",
    "curves",
    "formulas",
    "messy",
    "studies",
    "outcomes",
    "dispersion",
    "survival",
    "groups",
    "planted",
    "real_speed",
    "prediction",
    "submodels",
    "validation",
    "scan",
    "leukemia",
    "summaries",
    "colocalisation",
    "genome",
    "scale",
    "large",
    "sampling",
    "calibration",
    "means",
    "priors",
    "r_package",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; by default all")
    parser.add_argument("--record", action="store_true")
    parser.add_argument("--data", help="the folder of real data, without which some sections skip")
    arguments = parser.parse_args()
    if arguments.data:
        os.environ["HSREG_DATA"] = arguments.data
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()!r}; choose among {', '.join(SECTIONS)}")
    # The libraries read these as they load.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    from report import Report, page_of

    sections = arguments.sections or SECTIONS
    if arguments.record:
        try:  # A missing region should stop the run before its hours of work.
            for name in sections:
                page_of(name)
        except LookupError as error:
            parser.error(str(error))
    failures = []
    for name in sections:
        report = Report(name)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            import_module(f"bench_{name}").run(report)
        report.finish()
        if arguments.record:
            report.record()
        failures += report.failures
    if failures:
        raise SystemExit("\n".join(["These checks failed:", *failures]))


if __name__ == "__main__":
    main()
