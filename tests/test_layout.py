"""The package's folders form a line, and each imports only from those before it."""

import ast
import re
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import hsreg
from hsreg._model.families.base import FAMILIES

PACKAGE = Path(hsreg.__file__).parent
FOLDERS = [
    "_util",
    "_input",
    "_data",
    "_model",
    "_posterior",
    "_fit",
    "_means",
    "_report",
    "_estimators",
    "_validation",
    "_scan",
    "_from_r",
]
CPP_FOLDERS = [
    "util",
    "linalg",
    "design",
    "family",
    "prior",
    "mode",
    "path",
    "inclusion",
    "sampler",
]
CORE_USERS = {"_model", "_fit", "_means", "prior", "_core"}
SOURCES = sorted(PACKAGE.rglob("*.py"))


def imported(source):
    """The folders and top-level modules of hsreg that some code imports."""
    paths = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            paths += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            paths += [f"{node.module}.{alias.name}" for alias in node.names]
    return {[*path.split("."), "__init__"][1] for path in paths if path.split(".")[0] == "hsreg"}


def forbidden(place, source):
    found = imported(source)
    wrong = found & {"_core"} if place not in CORE_USERS else set()
    if place in FOLDERS:
        wrong |= found - {"_core", *FOLDERS[: FOLDERS.index(place) + 1]}
    return wrong


def test_each_folder_imports_only_from_those_above_it():
    places = {path: path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in SOURCES}
    assert {place for place in places.values() if place[0] == "_"} == {
        *FOLDERS,
        "_core",
        "__init__",
    }
    wrong = {path.name: forbidden(place, path.read_text()) for path, place in places.items()}
    assert {name: found for name, found in wrong.items() if found} == {}


@pytest.mark.parametrize(
    ("place", "source", "wrong"),
    [
        ("_data", "from hsreg._fit.search import search", "_fit"),
        ("_fit", "def f():\n    import hsreg._estimators.base", "_estimators"),
        ("_model", "from hsreg import prior", "prior"),
        ("_util", "import hsreg", "__init__"),
        ("_estimators", "from hsreg import _core", "_core"),
    ],
)
def test_the_check_sees_a_wrong_import(place, source, wrong):
    assert forbidden(place, source) == {wrong}


def test_each_folder_of_the_core_includes_only_those_above_it():
    sources = list((Path(__file__).parents[1] / "cpp/hsreg").rglob("*.?pp"))
    assert {path.parent.name for path in sources} == set(CPP_FOLDERS)
    for path in sources:
        allowed = CPP_FOLDERS[: CPP_FOLDERS.index(path.parent.name) + 1]
        assert set(re.findall(r'#include "hsreg/(\w+)/', path.read_text())) <= set(allowed), path


def family_tests(source):
    """Return the lines that compare something with a family's name, or test for its class."""
    classes, lines = {kind.__name__ for kind in FAMILIES.values()}, []
    for node in ast.walk(ast.parse(source)):
        is_isinstance = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "isinstance"
        if is_isinstance or isinstance(node, ast.Compare):
            parts = list(ast.walk(node))
            names = {part.value for part in parts if isinstance(part, ast.Constant)}
            if names & FAMILIES.keys() or {getattr(part, "id", "") for part in parts} & classes:
                lines.append(node.lineno)
    return lines


def test_nothing_outside_a_family_asks_which_one_it_has():
    assert family_tests('if model.family.name == "cox" or isinstance(f, Matched): pass') == [1, 1]
    outside = [path for path in SOURCES if path.parent.name != "families"]
    assert {path.name: found for path in outside if (found := family_tests(path.read_text()))} == {}


def test_each_stage_of_the_untuned_fit_has_its_tests():
    stages = {path.parent.name for path in (PACKAGE / "_fit/untuned").glob("*/__init__.py")}
    tested = {path.parent.name for path in Path(__file__).parent.glob("fit/untuned/*/test_*.py")}
    assert stages == tested


def modules_imported(source):
    """Wherever the import stands: in a function, or for type checking alone."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def cycle_among(sources):
    """`sources` has each module's code by its name. An imported name counts for its module."""
    graph = {
        module: {
            name if name in sources else name.rpartition(".")[0] for name in modules_imported(code)
        }
        - {module}
        for module, code in sources.items()
    }
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def test_no_modules_import_each_other():
    names = [".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts) for path in SOURCES]
    sources = {
        name.removesuffix(".__init__"): path.read_text()
        for name, path in zip(names, SOURCES, strict=True)
    }
    assert cycle_among(sources) is None


def test_the_check_sees_a_late_cycle():
    sources = {
        "a": "from b import f",
        "b": "def f():\n    import c",
        "c": "if X:\n    from a import T",
    }
    assert set(cycle_among(sources)) == {"a", "b", "c"}
