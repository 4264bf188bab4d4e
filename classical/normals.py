"""Standard normal draws, which are most of the time that Monte Carlo takes."""

import numpy as np
from numba import njit

from optionspec import Array


@njit(cache=True, nogil=True)
def standard_normals(rng: np.random.Generator, rows: int, columns: int) -> Array:
    """The very numbers of `rng.standard_normal((rows, columns))`; compiled by Numba, the loop is faster."""
    draws = np.empty((rows, columns))
    for row in range(rows):
        for column in range(columns):
            draws[row, column] = rng.standard_normal()
    return draws
