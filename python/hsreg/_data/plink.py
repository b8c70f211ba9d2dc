"""Opening a PLINK 1 file set: the .bed, and the tables that name its samples and variants."""

import codecs
import os
import re
from pathlib import Path

import numpy as np

from hsreg._data.bed import REMAKE_FILES_ADVICE, Bed
from hsreg._data.genotypes import Genotypes
from hsreg._data.variants import VariantTable, distinct_names

_SUFFIXES = ".bed", ".bim", ".fam"
# For each other format, this is the start of the PLINK command that converts it.
_OTHER_FORMATS = {
    **dict.fromkeys((".pgen", ".pvar", ".psam"), "plink2 --pfile {stem}"),
    **dict.fromkeys((".ped", ".map"), "plink --file {stem}"),
    **dict.fromkeys((".vcf", ".vcf.gz"), "plink2 --vcf {stem}{suffix}"),
    ".bcf": "plink2 --bcf {stem}{suffix}",
    ".bgen": "plink2 --bgen {stem}{suffix} ref-first",
}
# A position with a thousands separator, such as 12.000, would be read as the number 12.
_DOTTED_THOUSANDS = re.compile(r"^-?\d{1,3}\.\d{3}$", re.MULTILINE)
_MIN_FIELDS = 5  # A .bim may lack the genetic distance, and a .fam the phenotype.


def _read_fields(path: Path) -> list[list[str]]:
    """Return the columns of a .bim or .fam file, each as a list of strings."""
    raw = path.read_bytes()
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ValueError(f"Line {line} of {path} is not UTF-8 text. Save it as UTF-8.") from None
    values: list[str] = []
    width = 0
    for number, text_line in enumerate(text.splitlines(), 1):
        if not (fields := text_line.split()):
            continue
        width = width or len(fields)
        # An uneven number of fields suggests a space within a name, which would shift later fields.
        if len(fields) != width or width < _MIN_FIELDS:
            wanted = "six" if len(fields) == width else f"{width} on its first line"
            raise ValueError(
                f"Line {number} of {path} has {len(fields)} fields, but this {path.suffix} file "
                f"needs {wanted}, separated by tabs or spaces. Give every line the same fields, "
                "and no header."
            )
        values += fields
    if not values:
        raise ValueError(f"{path} is empty. {REMAKE_FILES_ADVICE}")
    return [values[k::width] for k in range(width)]


def _variant_table(path: Path) -> VariantTable:
    """Read a .bim file, and give every variant a distinct name."""
    fields = _read_fields(path)
    chromosome, names, *_, position, counted, other = fields[:6]
    # A field that is empty or has a space on every line moves a position into an allele's place.
    if len(fields) != 6 and (misplaced := [a for a in counted if len(a) > 1 and a.isdigit()]):
        raise ValueError(
            f"{path} has {len(fields)} fields on a line, and {misplaced[0]} where an allele "
            "belongs. Give it six, with none empty and no space within a name or a number."
        )
    try:
        base_pairs = np.asarray_chkfinite(np.array(position, dtype=float)).astype(np.int64)
    except ValueError as error:
        raise ValueError(
            f"The field before the alleles in {path} must be a position, with no header ({error})."
        ) from None
    if dotted := _DOTTED_THOUSANDS.search("\n".join(position)):
        raise ValueError(
            f"{path} has the position {dotted[0]}, which may have a thousands separator or be in "
            "megabases. Give positions as whole numbers of base pairs."
        )
    # A table that passed through a column of floats has 1.0 for chromosome 1.
    chromosome = [label.removesuffix(".0") for label in chromosome]
    # A variant at a negative position is left out, so its name must not count as a duplicate.
    names = [
        name if base_pair >= 0 else "."
        for name, base_pair in zip(names, base_pairs.tolist(), strict=True)
    ]
    names = distinct_names(names, chromosome, position, counted, other)
    text = {"name": names, "chromosome": chromosome, "counted": counted, "other": other}
    return {field: np.array(values, object) for field, values in text.items()} | {
        "position": base_pairs
    }


def _refuse_other_formats(path: Path) -> None:
    """Raise, with the command that converts it, if the path names genotypes in another format."""
    for suffix, command in _OTHER_FORMATS.items():
        stem = str(path).removesuffix(suffix)
        if stem != str(path) or Path(stem + suffix).is_file():
            raise FileNotFoundError(
                f"{stem}{suffix} is not a PLINK 1 file. Convert it with `"
                f"{command.format(stem=stem, suffix=suffix)} --make-bed --out {stem}`, and read "
                f"{stem}.bed."
            )


def read_plink(path: str | os.PathLike[str]) -> Genotypes:
    """Open PLINK 1 genotypes as an X that every estimator reads in place.

    An entry counts the .bim's first allele. A missing call counts as the variant's mean over all
    the file's samples; in a prediction, over those of the file that was fitted. A variant whose
    position is below zero is left out, as in PLINK.

    Parameters
    ----------
    path : str or path
        The .bed file, with or without its suffix. The .bim and the .fam lie beside it.

    Returns
    -------
    Genotypes
        It has ``shape``, ``columns``, ``sample_ids`` and ``variants``. ``X[samples, variants]``
        chooses by slice, mask, position or name, and copies no calls.
        ``X.with_covariates(table)`` adds columns, and ``numpy.asarray(X)`` unpacks it. It pickles
        as the file's path.
    """
    stem = Path(path).expanduser()
    if stem.suffix in _SUFFIXES:
        stem = stem.with_suffix("")
    bed_path, bim, fam = paths = [Path(f"{stem}{suffix}") for suffix in _SUFFIXES]
    if absent := [str(file) for file in paths if not file.is_file()]:
        if not bed_path.is_file():
            _refuse_other_formats(stem)
        raise FileNotFoundError(
            f"There is no {' or '.join(absent)}. PLINK 1 genotypes are a .bed, a .bim and a .fam "
            "of one name; convert other formats with plink --make-bed."
        )
    families, ids = (np.array(column, object) for column in _read_fields(fam)[:2])
    if (families[0].lstrip("#").upper(), ids[0].upper()) == ("FID", "IID"):
        raise ValueError(f"{fam} starts with a header, which a .fam does not have. Delete it.")
    table = _variant_table(bim)
    bed = Bed(bed_path, len(ids), len(table["name"]))
    bed.check_last_samples()
    if not (is_kept := table["position"] >= 0).any():
        raise ValueError(f"Every position in {bim} is below zero, which leaves its variant out.")
    genotypes = Genotypes(bed, families, ids, table)
    return genotypes if is_kept.all() else genotypes[:, is_kept]
