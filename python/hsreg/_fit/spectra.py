"""The eigendecomposition behind the background, which many fits to one X can share."""

from collections.abc import Callable

from scipy.linalg import eigh

from hsreg._util.shared_work import shared
from hsreg._util.typing import Floats


def spectrum_of(
    lower: Callable[[], Floats], fingerprint: Callable[[], Floats]
) -> tuple[Floats, Floats]:
    """Return a symmetric matrix's eigenvalues in increasing order, and its vectors as columns.

    SciPy's LAPACK is many times faster at this than Eigen, so the core calls back for it. `lower`
    forms the lower triangle, and `fingerprint` identifies the matrix at far less cost.
    """
    values, vectors = shared(
        "spectrum", lambda: [fingerprint()], lambda: eigh(lower(), driver="evd", overwrite_a=True)
    )
    return values, vectors
