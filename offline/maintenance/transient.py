"""exp(At) v for a large, sparse and stiff A.

An inspection takes minutes and a life takes decades. A series for the exponential would need
steps as short as the first, and a dense one memory in the square of the states. The (3, 4) Padé
approximant has order 7 and damps the fast modes at any step, at the price of two sparse solves.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from millwatch.detectors.readings import Floats

_NUMERATOR = np.polynomial.Polynomial([840, 360, 60, 4])
_DENOMINATOR = np.polynomial.Polynomial([840, -480, 120, -16, 1])
# One of each conjugate pair.
_POLES = [pole for pole in _DENOMINATOR.roots().astype(complex) if pole.imag > 0]
_RESIDUES = [_NUMERATOR(pole) / _DENOMINATOR.deriv()(pole) for pole in _POLES]


def advance(matrix: sparse.sparray, vector: Floats, time: float) -> Floats:
    """exp(matrix * time) @ vector."""
    return _stepper(matrix, time, 64)(vector) if time else vector


def sweep(matrix: sparse.sparray, vector: Floats, step: float, count: int) -> Iterator[Floats]:
    """exp(matrix * t) @ vector at `count` times: 0, step, 2 * step..."""
    yield vector
    if count > 1:
        # The first step has the fast modes to get through.
        yield (vector := advance(matrix, vector, step))
        onward = _stepper(matrix, step, -(-128 // count))
        for _ in range(count - 2):
            yield (vector := onward(vector))


def _stepper(matrix: sparse.sparray, time: float, parts: int) -> Callable[[Floats], Floats]:
    identity = sparse.eye_array(matrix.shape[0], format="csc")
    scaled = sparse.csc_array(matrix * (time / parts))
    first, second = (splu(scaled - pole * identity).solve for pole in _POLES)

    def step(vector: Floats) -> Floats:
        for _ in range(parts):
            vector = 2 * (_RESIDUES[0] * first(vector) + _RESIDUES[1] * second(vector)).real
        return vector

    return step
