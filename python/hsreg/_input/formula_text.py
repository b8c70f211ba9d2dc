"""From the text of a formula to its terms. formulaic parses it, but sees no column's name."""

import keyword
import re
from dataclasses import dataclass
from typing import Any

from hsreg._input.names import listed

_TOKEN = re.compile(
    r"""(?P<text>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')"""
    r"|`(?P<quoted>[^`]*)`"
    r"|(?P<operator>%in%|\^)"
    r"|(?<![\w.])(?P<name>[^\W\d][\w.]*)(?P<use>\s*\(|\s*=(?!=))?"
)
_PLACEHOLDER = re.compile(r"\b_column_(\d+)_\b")
_MODULES = ("np", "contr")  # Before a dot, these are never columns.


@dataclass(frozen=True)
class Expression:
    """One variable of a formula: a column of X, or Python code that computes it from columns."""

    label: str
    code: str  # It has a placeholder for each column.
    columns: dict[str, str]  # The name of the column behind each placeholder.

    @property
    def is_column(self) -> bool:
        return self.code in self.columns


def import_formulaic() -> Any:
    try:
        import formulaic
        import formulaic.transforms
    except ImportError as error:
        raise ImportError(
            'A formula needs the package formulaic. Install it with pip install "hsreg[formula]".'
        ) from error
    return formulaic


def parse_formula(
    text: Any, names: list[str]
) -> tuple[list[Expression], list[tuple[int, ...]], bool]:
    """Return the variables, the positions of each term's, and whether there is an intercept.

    As in R, terms of lower order come first, and a term's variables in order of first appearance.
    """
    if not isinstance(text, str):
        raise TypeError(f'formula must be text, such as "site * dose + age"; got {text!r}.')
    formulaic, placeholders = import_formulaic(), [_placeholder(j) for j in range(len(names))]
    code = _with_placeholders(text, names)
    try:
        context = {"__formulaic_variables_available__": placeholders}
        parsed = formulaic.Formula(code, _ordering="none", _context=context)
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        reason = _with_names(str(error).partition("\n")[0], names)
        raise ValueError(f"The formula cannot be read: {reason} {_remedy(code)}") from None
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise ValueError(f"The formula has more than one part. {_remedy(code)}")
    used = [list(term.factors) for term in parsed if list(term.factors) != ["1"]]
    factors = {factor.expr: factor for term in used for factor in term}
    tokens = (token.token for token in formulaic.parser.DefaultFormulaParser().get_tokens(code))
    written = (each for token in tokens for each in (placeholders if token == "." else [token]))
    in_order = dict.fromkeys([*(each for each in written if each in factors), *factors])
    positions = {expr: position for position, expr in enumerate(in_order)}
    variables = [_expression(factors[expr], names) for expr in in_order]
    terms = [tuple(sorted(positions[factor.expr] for factor in term)) for term in used]
    if not terms:
        raise ValueError('The formula has no feature to select from. Add some, or "." for all.')
    return _distinctly_labelled(variables), sorted(terms, key=len), len(terms) < len(parsed)


def quoted(name: str) -> str:
    """Return a column's name as a formula writes it."""
    is_plain = name.replace(".", "_").isidentifier() and not keyword.iskeyword(name)
    return name if is_plain else f"`{name}`"


def no_such_column(name: str, names: list[str]) -> ValueError:
    return ValueError(
        f"The formula needs the column {name!r}, but X has {listed(names, range(len(names)))}. Add "
        "it or check its spelling. A name with spaces or symbols goes in backticks."
    )


def _placeholder(position: int) -> str:
    return f"_column_{position}_"


def _with_placeholders(text: str, names: list[str]) -> str:
    """Replace each column's name by a placeholder, and R's power by Python's."""
    positions = {name: j for j, name in enumerate(names)}

    def replacement(token: re.Match[str]) -> str:
        if token["operator"] == "%in%":  # formulaic would add a term that R does not.
            raise ValueError("A formula takes no %in%. Write b:a, or a / b for a + a:b.")
        if token["operator"]:
            return "**"
        if (name := token["quoted"]) is not None:
            if name not in positions:
                raise no_such_column(name, names)
            return _placeholder(positions[name])
        name, use = token["name"] or "", token["use"] or ""
        if name and name in positions and not use:
            return _placeholder(positions[name])
        head, dot, attribute = name.partition(".")
        if dot and head in positions and head not in _MODULES:
            return f"{_placeholder(positions[head])}.{attribute}{use}"
        return token[0]

    return _TOKEN.sub(replacement, text)


def _with_names(code: str, names: list[str]) -> str:
    return _PLACEHOLDER.sub(lambda found: quoted(names[int(found[1])]), code)


def _remedy(code: str) -> str:
    if "|" in code:
        return "For a random intercept, leave (1 | g) out and pass g as groups to fit."
    if "~" in code:
        return 'Give only its right-hand side, as in "a * b", and pass y to fit.'
    return "A column's name with spaces or symbols goes in backticks."


def _expression(factor: Any, names: list[str]) -> Expression:
    code, kind = factor.expr, factor.eval_method.value
    columns = {found[0]: names[int(found[1])] for found in _PLACEHOLDER.finditer(code)}
    if code in columns:
        return Expression(columns[code], code, columns)
    label = _with_names(code, names)
    if kind == "lookup":
        raise no_such_column(label, names)
    if kind == "literal":
        raise ValueError(f"The formula has the constant {label}. Write arithmetic as I(2 * x).")
    return Expression(label, code, columns)


def _distinctly_labelled(variables: list[Expression]) -> list[Expression]:
    """Put a column's name in backticks if it reads as one of the formula's expressions."""
    computed = {each.label for each in variables if not each.is_column}
    return [
        Expression(quoted(each.label), each.code, each.columns)
        if each.is_column and each.label in computed
        else each
        for each in variables
    ]
