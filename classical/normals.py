"""Standard normal draws, which are most of the time that Monte Carlo takes.

This is NumPy's own recipe, a 256-layer ziggurat on the SFC64 generator, in double precision. It is written out
here because NumPy and Numba both reach the generator through a function pointer, which more than doubles the time.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from optionspec import Array

_LAYERS = 256
_TAIL = 3.6541528853610088  # the base's edge for which 256 layers of equal area close at the top


def _edges() -> Array:
    """The half-width of each layer under exp(−x²/2), from the base up. The base's includes the tail's area."""
    height = math.exp(-(_TAIL**2) / 2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    edges = [area / height, _TAIL]
    while len(edges) < _LAYERS:
        height += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _edges()
_HEIGHTS = np.exp(-(_EDGES**2) / 2)
State = tuple[np.uint64, np.uint64, np.uint64, np.uint64]


@njit(cache=True, nogil=True, inline="always")
def _step(state: State) -> tuple[np.uint64, State]:
    a, b, c, counter = state
    word = a + b + counter
    rotated = c << np.uint64(24) | c >> np.uint64(40)
    return word, (b ^ b >> np.uint64(11), c + (c << np.uint64(3)), rotated + word, counter + np.uint64(1))


@njit(cache=True, nogil=True, inline="always")
def _uniform(state: State) -> tuple[float, State]:
    """On (0, 1]."""
    word, state = _step(state)
    return (np.int64(word >> np.uint64(11)) + 1) * 2.0**-53, state


@njit(cache=True, nogil=True)
def _fill(out: Array, seed: NDArray[np.uint64]) -> None:
    state = seed[0], seed[1], seed[2], seed[3]
    for index in range(len(out)):
        while True:
            word, state = _step(state)
            layer = word & np.uint64(_LAYERS - 1)
            x = ((np.int64(word) >> 11) + 0.5) * 2.0**-52 * _EDGES[layer]  # the top 53 bits, with their sign
            if abs(x) < _EDGES[layer + np.uint64(1)]:
                break
            chance, state = _uniform(state)
            if layer:
                low, high = _HEIGHTS[layer], _HEIGHTS[layer + np.uint64(1)]
                if low + chance * (high - low) < math.exp(-x * x / 2):
                    break
                continue
            while True:  # beyond the base: an exponential, thinned to the normal's tail
                other, state = _uniform(state)
                excess = -math.log(other) / _TAIL
                if excess * excess < -2 * math.log(chance):
                    break
                chance, state = _uniform(state)
            x = math.copysign(_TAIL + excess, x)
            break
        out[index] = x


def standard_normals(rng: np.random.Generator, rows: int, columns: int) -> Array:
    draws = np.empty(rows * columns)
    _fill(draws, rng.bit_generator.random_raw(4))
    return draws.reshape(rows, columns)
