"""Naming genetic variants, and recognising them and their alleles in another file."""

from collections import Counter
from collections.abc import Sequence
from enum import Enum
from typing import Any

from numpy.typing import NDArray

# It has an array of shape (variant,) for "name", "chromosome", "position", "counted" and "other".
# The last two are the allele that is counted and the other allele.
VariantTable = dict[str, NDArray[Any]]

_FROM_DIGITS = str.maketrans("1234", "ACGT")
_COMPLEMENT = str.maketrans("ACGT", "TGCA")
_UNKNOWN = ("0", ".", "")  # PLINK writes 0 for an allele that no sample has.


class Alleles(Enum):
    """How a variant's counted and other allele compare between two files."""

    SAME = "same"
    SWAPPED = "swapped"
    DIFFERENT = "different"


def distinct_names(names: Sequence[str], *parts: Sequence[str]) -> list[str]:
    """Return the names, with any that is "." or repeated made distinct.

    Such a name is joined by colons to the variant's entry in each of `parts`. If it is still not
    distinct, its one-based position is added.
    """
    counts = Counter([".", *names])
    out = list(names)
    for j, name in enumerate(names):
        if counts[name] > 1:
            prefix = [] if name == "." else [name]
            out[j] = ":".join(prefix + [part[j] for part in parts]) or "."
    counts = Counter([".", *out])
    return [name if counts[name] == 1 else f"{name}:{j + 1}" for j, name in enumerate(out)]


def other_names(table: VariantTable, j: int) -> list[str]:
    """Return the names that `distinct_names` may give variant j in another file.

    There is one for each order of its alleles.
    """
    name, counted, other = (table[field][j] for field in ("name", "counted", "other"))
    locus = f"{table['chromosome'][j]}:{table['position'][j]}"
    suffix = f"{locus}:{counted}:{other}"
    stem = name.removesuffix(suffix) if name.endswith(suffix) else f"{name}:"
    return [stem + suffix, f"{stem}{locus}:{other}:{counted}"]


def compare_alleles(fitted: tuple[str, str], given: tuple[str, str]) -> Alleles:
    """Compare two pairs of (counted, other) alleles.

    They may be in upper or lower case, written as letters or as 1234, and on either strand. A/T and
    C/G look the same when swapped as on the other strand, and are taken as swapped. An insertion or
    a deletion is written with the base before it, so it has no other strand.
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
