"""The genotype calls of a PLINK 1 .bed file, mapped into memory.

After the header, each variant has a row of bytes with four two-bit calls in each. The codes 0, 1, 2
and 3 mean two copies of the first allele, a missing call, one copy and no copy.
"""

import mmap
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hsreg._input.lazy import block_slices
from hsreg._util.notices import warn
from hsreg._util.typing import Floats, Ints

_MAGIC = b"\x6c\x1b"
_HEADER_BYTES = 3  # The header has the two magic bytes, and one for the order of the calls.
# If the samples before it each differ from their first call at this many variants, a last sample
# that never varies is no coincidence.
_MIN_CHANGES = 30
_CACHED_BYTES = 2**17  # A block of this many bytes stays in the CPU's cache.
_LOW_BITS = np.uint64(0x5555555555555555)  # This selects the low bit of a word's 32 calls.
_SHIFTS = np.arange(0, 8, 2, dtype=np.uint8)
# For each byte, this has its four calls as counts of the first allele, with NaN if missing.
_COUNTS = np.array([2, np.nan, 1, 0])[np.arange(256)[:, None] >> _SHIFTS & 3]
REMAKE_FILES_ADVICE = "Take all three files from one run of plink --make-bed."


class Bed:
    """A memory-mapped .bed file. It is pickled as its path, and mapped again when next read."""

    def __init__(self, path: Path, n_samples: int, n_variants: int, _stamp: Any = None) -> None:
        self.path, self.n_samples, self.n_variants = path.absolute(), n_samples, n_variants
        self._map: mmap.mmap | None = None
        self._mapped_stamp: tuple[int, ...] | None = None
        self._tallies = np.full((2, n_variants), -1)

    def __reduce__(self) -> tuple[Any, ...]:
        # Caches such as joblib's key on the pickle, so it holds a stamp that changes with the file.
        return Bed, (self.path, self.n_samples, self.n_variants, self._stamp())

    def _stamp(self) -> tuple[int, ...] | None:
        """Return the file's inode, size and times, which change whenever it is rewritten.

        A file that has been deleted keeps the stamp that it had when it was mapped.
        """
        try:
            status = self.path.stat()
        except OSError:
            return self._mapped_stamp
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns

    @property
    def bytes(self) -> NDArray[np.uint8]:
        """The packed calls, of shape (variant, byte). A file that has changed is mapped again."""
        if (stamp := self._stamp()) != self._mapped_stamp or self._map is None:
            with self.path.open("rb") as file:
                self._check_header(file.read(_HEADER_BYTES))
                self._map = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            self._mapped_stamp, self._tallies = stamp, np.full((2, self.n_variants), -1)
        # The size is checked at each use, since reading a truncated mapping would crash.
        self._check_size(self._map.size() - _HEADER_BYTES)
        return np.frombuffer(self._map, np.uint8, offset=_HEADER_BYTES).reshape(self.n_variants, -1)

    def counts(self, samples: Ints, variants: Ints, fill: Floats | None = None) -> Floats:
        """Return the counts of the first allele, of shape (sample, variant).

        A missing call gets its variant's entry of `fill`, or the variant's mean if `fill` is None.
        """
        out, calls = np.empty((len(variants), len(samples))), self.bytes
        has_few_samples = 8 * len(samples) < self.n_samples
        for part in block_slices(
            len(variants), len(samples) if has_few_samples else self.n_samples, 2**18
        ):
            if has_few_samples:
                out[part] = _COUNTS[calls[np.ix_(variants[part], samples // 4)], samples % 4]
            else:
                whole = _COUNTS.take(calls[variants[part]], axis=0)
                out[part] = whole.reshape(len(whole), -1).take(samples, axis=1)
            incomplete, rows = np.nonzero(np.isnan(out[part]))
            values = (
                self.means(variants[part][incomplete]) if fill is None else fill[part][incomplete]
            )
            out[part][incomplete, rows] = values
        return out.T

    def means(self, variants: Ints) -> Floats:
        """Return each variant's mean count over all the file's called samples, or zero if none."""
        called, copies = self.tallies(variants)
        return np.asarray(copies / np.maximum(called, 1))

    def tallies(self, variants: Ints) -> Ints:
        """Return each variant's number of called samples, and its total count of the first allele.

        The result has shape (2, variant). The totals are cached, with -1 for those not yet
        computed.
        """
        calls, tallies = self.bytes, self._tallies
        new, width = np.unique(variants[tallies[0, variants] < 0]), calls.shape[1]
        for part in block_slices(len(new), width, _CACHED_BYTES):
            padded = np.zeros((len(new[part]), width + -width % 8), np.uint8)
            padded[:, :width] = calls[new[part]]
            padded[:, width - 1] &= 0xFF >> 2 * (-self.n_samples % 4)
            words = padded.view(np.uint64)
            missing_bits = words & ~(words >> 1) & _LOW_BITS
            called = self.n_samples - np.bitwise_count(missing_bits).sum(axis=1, dtype=np.intp)
            other_copies = np.bitwise_count(words ^ missing_bits).sum(axis=1, dtype=np.intp)
            tallies[:, new[part]] = called, 2 * called - other_copies
        return tallies[:, variants]

    def _check_header(self, header: Any) -> None:
        """Raise unless the header is that of a variant-major PLINK 1 file."""
        if len(header) < _HEADER_BYTES or header[:2] != _MAGIC or header[2] > 1:
            raise ValueError(
                f"{self.path} does not start as a PLINK 1 .bed file does. Convert the genotypes "
                "with plink --make-bed."
            )
        if header[2] == 0:
            raise ValueError(
                f"{self.path} is sample-major, as only early versions of PLINK wrote. Convert it "
                "with plink --make-bed."
            )

    def _check_size(self, size: int) -> None:
        """Raise unless `size` bytes of calls fit the numbers of samples and variants."""
        n, p, width = self.n_samples, self.n_variants, -(-self.n_samples // 4)
        if size == p * width:
            return
        causes = ["the .bed is truncated"] if size < p * width else []
        if size and size % width == 0:
            causes.append(f"the .bim should list {size // width} variants")
        if size and size % p == 0:
            causes.append(f"the .fam should list {size // p * 4 - 3} to {size // p * 4} samples")
        raise ValueError(
            f"{self.path} has {size} bytes of calls, but the {n} samples of its .fam and the {p} "
            f"variants of its .bim need {p * width}: "
            f"{', or '.join(causes) or 'the files do not belong together'}. {REMAKE_FILES_ADVICE}"
        )

    def check_last_samples(self) -> None:
        """Raise if the .fam lists too few samples, and warn if it seems to list too many.

        The file's size fixes the number of samples only to within four. The rest of each variant's
        last byte is padding, which never varies between variants, as a real sample does.
        """
        last = self.bytes[:: 1 + self.n_variants // 2000, -4:]
        codes = (last[:, :, None] >> _SHIFTS & 3).reshape(len(last), -1)
        n_listed, changes = codes.shape[1] - -self.n_samples % 4, (codes != codes[0]).sum(axis=0)
        if changes[n_listed:].any():
            raise ValueError(
                f"{self.path} holds calls for more than the {self.n_samples} samples of its .fam. "
                f"{REMAKE_FILES_ADVICE}"
            )
        if not codes[:, n_listed - 1].any() and n_listed > 4 and changes[:-4].min() >= _MIN_CHANGES:
            warn(
                f"The last sample of {self.path} has two first alleles at every variant, which is "
                "also how a file is padded. If it is no real sample, the .fam has a line too many."
            )
