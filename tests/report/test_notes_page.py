import ast
import re
from pathlib import Path

import hsreg


def test_the_manual_has_a_row_for_each_code_and_says_whether_it_warns():
    made = set()
    for path in Path(hsreg.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            is_note = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Note"
            if is_note and isinstance(node.args[0], ast.Constant):
                made.add((node.args[0].value, len(node.args) + len(node.keywords) > 2))
    page = (Path(__file__).parents[2] / "docs/reference/notes.md").read_text()
    rows = re.findall(r"^\| `(\w+)` \| (Yes )?\|", page, re.M)
    assert sorted((code, bool(warns)) for code, warns in rows) == sorted(made)
