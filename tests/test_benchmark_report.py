"""A benchmark's tables are recorded in its own region of the manual, and nowhere else."""

import pytest

import report
from run import SECTIONS

OTHER = "<!-- prior -->\nkept\n<!-- end -->\n"
OWN = "<!-- priors -->\nold\n<!-- end -->\n"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "DOCS", tmp_path)
    (tmp_path / "benchmarks").mkdir()
    (tmp_path / "benchmarks/a.md").write_text(OTHER)
    return tmp_path / "benchmarks"


def record():
    section = report.Report("priors")
    section.table("New:", [{"F1": 0.5}])
    section.record()


def test_every_section_has_a_region_in_the_manual():
    for name in SECTIONS:
        assert f"<!-- {name} -->" in report.page_of(name).read_text()


def test_only_the_sections_region_is_replaced(folder):
    (folder / "b.md").write_text(f"Before\n{OWN}After\n<!-- scan -->\n<!-- end -->\n")
    record()
    text = (folder / "b.md").read_text()
    assert text.startswith("Before\n<!-- priors -->\n\nNew:\n\n| F1 |\n| --- |\n| 0.5 |\n")
    assert text.endswith("<!-- end -->\nAfter\n<!-- scan -->\n<!-- end -->\n")
    assert "\nold\n" not in text
    assert (folder / "a.md").read_text() == OTHER


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Prose alone\n", "No page .* 'priors'"),
        (f"<!-- priors -->\nIts end is missing.\n{OTHER}", "No page .* 'priors'"),
        (OWN + OWN, "several regions, in b.md"),
    ],
)
def test_a_missing_or_repeated_region_is_an_error(folder, text, message):
    (folder / "b.md").write_text(text)
    with pytest.raises(LookupError, match=message):
        record()
    assert (folder / "b.md").read_text() == text
