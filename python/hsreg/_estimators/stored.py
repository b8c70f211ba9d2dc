"""What a pickled estimator holds: plain data under stable keys.

Format 2 is a dict of "parameters", "fitted" (the public results), "facts" and "encoding" (`Facts`
and `Encoding` as dicts, or None) and "other" (what scikit-learn or the user attached). Adding a
parameter, a result or a fact needs no new format: see `LinearModel._before_they_existed`. Renaming
or reshaping one does.
"""

from collections.abc import Collection
from typing import Any

from hsreg._fit.facts import Facts
from hsreg._input.encoding import Encoding
from hsreg._util.notices import Note, with_note_objects, with_plain_notes

FORMAT = 2


def pack(attributes: dict[str, Any], parameter_names: Collection[str]) -> dict[str, Any]:
    other = dict(attributes)
    other.pop("_seconds", None)  # or equal fits would differ in their pickles
    facts, encoding = other.pop("_facts", None), other.pop("_encoding", None)
    fitted = [name for name in other if name.endswith("_") and not name.startswith("_")]
    return {
        "_pickle_format": FORMAT,
        "parameters": {name: other.pop(name) for name in parameter_names if name in other},
        "fitted": {name: other.pop(name) for name in fitted},
        "facts": None if facts is None else with_plain_notes(vars(facts)),
        "encoding": None if encoding is None else encoding.as_plain(),
        "other": other,
    }


def unpack(state: dict[str, Any], parameter_names: Collection[str]) -> dict[str, Any]:
    """The attributes of an estimator that was saved in any format so far."""
    if state["_pickle_format"] == 1:
        state = pack(_from_format_1(state), parameter_names)
    if (
        state["_pickle_format"] > FORMAT
        or state["parameters"].keys() - parameter_names
        or (state["facts"] or {}).keys() - {*Facts.__dataclass_fields__, "note_kinds"}
        or (state.get("encoding") or {}).keys() - {*Encoding.__dataclass_fields__, "note_kinds"}
    ):
        raise ValueError("This estimator was saved by a newer hsreg. Upgrade hsreg to load it.")
    records: dict[str, Any] = {}
    if state["facts"] is not None:
        records["_facts"] = Facts(**with_note_objects(state["facts"]))
    if state.get("encoding") is not None:
        records["_encoding"] = Encoding.from_plain(state["encoding"])
    return state["other"] | state["parameters"] | state["fitted"] | records


def _from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """Format 1 was the instance's dict, with the facts as private attributes."""
    attributes = dict(state)
    del attributes["_pickle_format"]
    cap, cap_binds = attributes.pop("_cap", None), attributes.pop("_cap_binds", False)
    facts = Facts(
        n_samples=attributes.pop("_n_samples", 0.0),
        unpenalized=attributes.pop("_free", Facts().unpenalized),
        notes=tuple(Note("stored", text) for text in attributes.pop("_data_notes", ())),
        binding_cap=cap if cap_binds else None,
        path_binds=attributes.pop("_path_binds", False),
    )
    return attributes | ({"_facts": facts} if "coef_" in attributes else {})
