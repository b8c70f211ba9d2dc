"""Prints what is wrong or doubtful in the fits to a range of seeds."""

import argparse

from combinations.checks import examine

parser = argparse.ArgumentParser(prog="python -m combinations", description=__doc__)
parser.add_argument("start", type=int)
parser.add_argument("stop", type=int)
arguments = parser.parse_args()
seeds, n_faulty, n_doubtful = range(arguments.start, arguments.stop), 0, 0
for seed in seeds:
    found = examine(seed)
    n_faulty, n_doubtful = n_faulty + bool(found.faults), n_doubtful + bool(found.doubts)
    for kind, lines in (("FAULT", found.faults), ("doubt", found.doubts)):
        for line in lines:
            print(kind, line, flush=True)
print(f"Of {len(seeds)} studies, {n_faulty} have a fault and {n_doubtful} a doubt.")
raise SystemExit(n_faulty > 0)
