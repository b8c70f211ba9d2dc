"""The calls of a PLINK 1 .bed file, mapped into memory."""

import mmap
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hsreg._input.lazy import slabs
from hsreg._util.notices import warn
from hsreg._util.typing import Floats, Ints

_MAGIC = b"\x6c\x1b"
_HEADER = 3
_CLEARLY_VARIES = 30  # changes of call along a sample, beside which none at all is no chance
_CACHED_BYTES = 2**17  # of a block that stays in the processor's cache
_LOW_BITS = np.uint64(0x5555555555555555)  # of the 32 calls in a word
_SHIFTS = np.arange(0, 8, 2, dtype=np.uint8)
# For each byte, its four calls as counts of the first allele.
_COUNTS = np.array([2, np.nan, 1, 0])[np.arange(256)[:, None] >> _SHIFTS & 3]
AGAIN = "Take all three files from one run of plink --make-bed."


class Bed:
    """Pickles as its path, and is mapped again where it is next read."""

    def __init__(self, path: Path, n_samples: int, n_variants: int, _stamp: Any = None) -> None:
        self.path, self.n_samples, self.n_variants = path.absolute(), n_samples, n_variants
        self._map: mmap.mmap | None = None
        self._mapped_stamp: tuple[int, ...] | None = None
        self._tallies = np.full((2, n_variants), -1)

    def __reduce__(self) -> tuple[Any, ...]:
        # Caches key on the pickle, so it must change when the calls do.
        return Bed, (self.path, self.n_samples, self.n_variants, self._stamp())

    def _stamp(self) -> tuple[int, ...] | None:
        """What any rewriting changes. A file that has been deleted stays as it was mapped."""
        try:
            status = self.path.stat()
        except OSError:
            return self._mapped_stamp
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns

    @property
    def bytes(self) -> NDArray[np.uint8]:
        """A row for each variant."""
        if (stamp := self._stamp()) != self._mapped_stamp or self._map is None:
            with self.path.open("rb") as file:
                self._check_header(file.read(_HEADER))
                self._map = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            self._mapped_stamp, self._tallies = stamp, np.full((2, self.n_variants), -1)
        # Each time, since reading a mapped file that has been cut short would crash.
        self._check_size(self._map.size() - _HEADER)
        return np.frombuffer(self._map, np.uint8, offset=_HEADER).reshape(self.n_variants, -1)

    def counts(self, samples: Ints, variants: Ints, fill: Floats | None = None) -> Floats:
        """A missing call gets its variant's `fill`, or else its mean."""
        out, calls = np.empty((len(variants), len(samples))), self.bytes
        few = 8 * len(samples) < self.n_samples
        for part in slabs(len(variants), len(samples) if few else self.n_samples, 2**18):
            if few:
                out[part] = _COUNTS[calls[np.ix_(variants[part], samples // 4)], samples % 4]
            else:
                whole = _COUNTS.take(calls[variants[part]], axis=0)
                out[part] = whole.reshape(len(whole), -1).take(samples, axis=1)
            gappy, rows = np.nonzero(np.isnan(out[part]))
            values = self.means(variants[part][gappy]) if fill is None else fill[part][gappy]
            out[part][gappy, rows] = values
        return out.T

    def means(self, variants: Ints) -> Floats:
        """Over all the file's samples that have a call, or zero if none has."""
        called, copies = self.tallies(variants)
        return np.asarray(copies / np.maximum(called, 1))

    def tallies(self, variants: Ints) -> Ints:
        """Two rows: each variant's number of calls, and the copies of the first allele in them."""
        calls, tallies = self.bytes, self._tallies
        new, width = np.unique(variants[tallies[0, variants] < 0]), calls.shape[1]
        for part in slabs(len(new), width, _CACHED_BYTES):
            padded = np.zeros((len(new[part]), width + -width % 8), np.uint8)
            padded[:, :width] = calls[new[part]]
            padded[:, width - 1] &= 0xFF >> 2 * (-self.n_samples % 4)
            words = padded.view(np.uint64)
            gaps = words & ~(words >> 1) & _LOW_BITS
            called = self.n_samples - np.bitwise_count(gaps).sum(axis=1, dtype=np.intp)
            absent = np.bitwise_count(words ^ gaps).sum(axis=1, dtype=np.intp)
            tallies[:, new[part]] = called, 2 * called - absent
        return tallies[:, variants]

    def _check_header(self, header: Any) -> None:
        if len(header) < _HEADER or header[:2] != _MAGIC or header[2] > 1:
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
        n, p, width = self.n_samples, self.n_variants, -(-self.n_samples // 4)
        if size == p * width:
            return
        causes = ["the .bed is truncated"] * (size < p * width)
        if size and size % width == 0:
            causes.append(f"the .bim should list {size // width} variants")
        if size and size % p == 0:
            causes.append(f"the .fam should list {size // p * 4 - 3} to {size // p * 4} samples")
        raise ValueError(
            f"{self.path} has {size} bytes of calls, but the {n} samples of its .fam and the {p} "
            f"variants of its .bim need {p * width}: "
            f"{', or '.join(causes) or 'the files do not belong together'}. {AGAIN}"
        )

    def check_last_samples(self) -> None:
        """The size fixes the number of samples only to within four, but padding never varies."""
        last = self.bytes[:: 1 + self.n_variants // 2000, -4:]
        codes = (last[:, :, None] >> _SHIFTS & 3).reshape(len(last), -1)
        listed, changes = codes.shape[1] - -self.n_samples % 4, (codes != codes[0]).sum(axis=0)
        if changes[listed:].any():
            raise ValueError(
                f"{self.path} holds calls for more than the {self.n_samples} samples of its .fam. "
                f"{AGAIN}"
            )
        if not codes[:, listed - 1].any() and listed > 4 and changes[:-4].min() >= _CLEARLY_VARIES:
            warn(
                f"The last sample of {self.path} has two first alleles at every variant, which is "
                "also how a file is padded. If it is no real sample, the .fam has a line too many."
            )
