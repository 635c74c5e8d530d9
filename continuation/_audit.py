"""Changes of stability that a count of unstable directions cannot see."""

import numpy as np
from numpy.typing import NDArray

from ._curve import Reading

CROSSED = "two bifurcations of opposite effect lie too close together to be located"
UNEXPLAINED = "the stability changes abruptly, and no bifurcation accounts for it"


def opposite_crossings(before: Reading, after: Reading) -> bool:
    """Whether one exponent became unstable while another became stable."""
    old, new = before.exponents.tolist(), after.exponents.tolist()
    if len(old) < 2 or not old[0].real > 0 > old[-1].real:
        return False
    noise = max(before.neutral, after.neutral)

    def crossed(side: int) -> bool:
        """Whether any that was clearly on one side of the axis is nearest to one on the other."""
        for exponent in old:
            if side * exponent.real > noise:
                nearest = new[np.abs(after.exponents - exponent).argmin()]
                if side * nearest.real < -noise:
                    return True
        return False

    return crossed(1) and crossed(-1)


def dips(before: Reading, between: Reading, after: Reading) -> bool:
    """Whether a complex pair is seen across the axis within a step, though at neither end."""
    old, seen, new = (reading.exponents for reading in (before, between, after))
    if not len(old) == len(seen) == len(new):
        return False
    clear = (np.abs(seen.real) > 1e-6 * np.abs(seen.imag)) & (
        np.abs(seen.imag) > 1e7 * between.neutral
    )
    return bool((clear & (old.real * seen.real < 0) & (new.real * seen.real < 0)).any())


def changed_sides(before: Reading, after: Reading) -> NDArray[np.complex128]:
    """The exponents that crossed the axis in a step so short that each can be recognised."""
    old, new = before.exponents, after.exponents
    if not len(old):
        return new
    return new[old[np.abs(new[:, None] - old).argmin(axis=1)].real * new.real < 0]
