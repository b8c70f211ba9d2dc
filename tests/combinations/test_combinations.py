"""Random combinations of features: docs/project/contributing.md, "Features in combination"."""

import pytest
from scipy.stats import binom

from combinations.checks import examine
from combinations.studies import FEATURES, FORMS, OUTCOMES, draw

QUICK, LONG = range(40), range(40, 160)
DOUBT_RATE = 0.02  # Sound fits have a doubt no more often than this.


@pytest.mark.parametrize(
    "seeds",
    [pytest.param(QUICK, id="quick"), pytest.param(LONG, id="long", marks=pytest.mark.long)],
)
def test_no_fit_has_a_fault_and_few_have_a_doubt(seeds):
    findings = [examine(seed) for seed in seeds]
    faults = [line for found in findings for line in found.faults]
    assert not faults, "\n".join(faults)
    doubts = ["\n".join(found.doubts) for found in findings if found.doubts]
    assert len(doubts) <= binom.ppf(0.99, len(seeds), DOUBT_RATE), "\n".join(doubts)


def test_the_seeds_reach_every_family_form_and_feature():
    studies = [draw(seed) for seed in (*QUICK, *LONG)]
    drawn = {name for study in studies for name in (study.family, study.form, *study.features)}
    assert drawn == {*OUTCOMES, *FORMS, *(change.__name__ for change, _, _ in FEATURES)}
