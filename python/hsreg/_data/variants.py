"""Naming genetic variants, and recognising them and their alleles in another file."""

from collections import Counter
from collections.abc import Sequence
from enum import Enum
from typing import Any

from numpy.typing import NDArray

VariantTable = dict[str, NDArray[Any]]

_FROM_DIGITS = str.maketrans("1234", "ACGT")
_COMPLEMENT = str.maketrans("ACGT", "TGCA")
_UNKNOWN = ("0", ".", "")  # PLINK writes 0 for an allele that no sample has


class Alleles(Enum):
    SAME = "same"
    SWAPPED = "swapped"
    DIFFERENT = "different"


def distinct_names(names: Sequence[str], *parts: Sequence[str]) -> list[str]:
    """A name that is "." or repeated gets the variant's `parts`, and if need be its line."""
    counts = Counter([".", *names])
    out = [
        name
        if counts[name] == 1
        else ":".join([name] * (name != ".") + [part[j] for part in parts]) or "."
        for j, name in enumerate(names)
    ]
    counts = Counter([".", *out])
    return [name if counts[name] == 1 else f"{name}:{j + 1}" for j, name in enumerate(out)]


def other_names(table: VariantTable, j: int) -> list[str]:
    """What `distinct_names` may call this variant in another file, in either order of alleles."""
    name, counted, other = (table[field][j] for field in ("name", "counted", "other"))
    place = f"{table['chromosome'][j]}:{table['position'][j]}"
    own = f"{place}:{counted}:{other}"
    stem = name.removesuffix(own) if name.endswith(own) else f"{name}:"
    return [stem + own, f"{stem}{place}:{other}:{counted}"]


def compare_alleles(fitted: tuple[str, str], given: tuple[str, str]) -> Alleles:
    """Of (counted, other) pairs, in either case, as letters or as 1234, and on either strand.

    A/T and C/G look the same when swapped as on the other strand, and are taken as swapped. An
    insertion or a deletion is written with the base before it, so it has no other strand.
    """
    old, new = (
        [allele.upper().translate(_FROM_DIGITS) for allele in pair] for pair in (fitted, given)
    )
    bases, strands = [allele for allele in old + new if allele not in _UNKNOWN], [new]
    if len({len(allele) for allele in bases}) == 1 and set("".join(bases)) <= set("ACGT"):
        strands.append([allele.translate(_COMPLEMENT)[::-1] for allele in new])
    for strand in strands:
        for pair, verdict in ((strand, Alleles.SAME), (strand[::-1], Alleles.SWAPPED)):
            known = [(a, b) for a, b in zip(old, pair, strict=True) if not {a, b} & {*_UNKNOWN}]
            if known and all(a == b for a, b in known):
                return verdict
    is_unknown = any(all(allele in _UNKNOWN for allele in pair) for pair in (old, new))
    return Alleles.SAME if is_unknown else Alleles.DIFFERENT
