"""P(X ≤ b) for a standard normal vector X with a correlation matrix that may be singular."""

import math
from itertools import combinations

import numpy as np
from scipy.integrate import quad
from scipy.special import ndtr, owens_t

from optionspec import Array

EXACT_DIMENSIONS = 4
_PARALLEL = 1 - 1e-14


def _bivariate(h: float, k: float, rho: float) -> float:
    """Owen's formula."""
    if abs(rho) >= _PARALLEL:
        return float(ndtr(min(h, k)) if rho > 0 else max(0.0, ndtr(h) - ndtr(-k)))
    h, k, root = h or 1e-100, k or 1e-100, math.sqrt(1 - rho * rho)
    wedges = owens_t(h, (k - rho * h) / (h * root)) + owens_t(k, (h - rho * k) / (k * root))
    return float((ndtr(h) + ndtr(k)) / 2 - wedges - (0.5 if h * k < 0 else 0.0))


def _plackett(bounds: Array, correlation: Array) -> tuple[float, float]:
    """Integrate ∂P/∂ρ_ij = φ₂(b_i, b_j)·P(the rest | X_i = b_i, X_j = b_j) from independence to `correlation`."""
    size = len(bounds)
    splits = [([i, j], [k for k in range(size) if k not in (i, j)]) for i, j in combinations(range(size), 2)]

    def slope(angle: float) -> float:
        # The sine takes out the singularity that a singular matrix has at the end of the path.
        matrix = np.eye(size) + math.sin(angle) * (correlation - np.eye(size))
        total = 0.0
        for pair, rest in splits:
            rho = matrix[pair[0], pair[1]]
            inverse = np.array([[1, -rho], [-rho, 1]]) / (1 - rho * rho)
            cross = matrix[np.ix_(rest, pair)]
            left = matrix[np.ix_(rest, rest)] - cross @ inverse @ cross.T
            deviation = np.sqrt(np.maximum(np.diag(left), 1e-100))
            given = (bounds[rest] - cross @ inverse @ bounds[pair]) / deviation
            others = ndtr(given[0]) if size == 3 else _bivariate(given[0], given[1], left[0, 1] / deviation.prod())
            density = math.exp(-bounds[pair] @ inverse @ bounds[pair] / 2) / (2 * math.pi * math.sqrt(1 - rho * rho))
            total += correlation[pair[0], pair[1]] * density * others
        return total * math.cos(angle)

    change, error = quad(slope, 0, math.pi / 2, epsabs=1e-12, epsrel=0, full_output=True)[:2]
    return float(ndtr(bounds).prod() + change), float(error)


def _lattice(bounds: Array, correlation: Array, tolerance: float) -> tuple[float, float]:
    """Genz's lattice rule, from SciPy, with the error taken from eight fixed randomisations."""
    from scipy.stats import multivariate_normal  # slow to import

    rng = np.random.default_rng(0)
    runs = [
        multivariate_normal.cdf(
            bounds, cov=correlation, allow_singular=True, abseps=tolerance, releps=0, maxpts=200_000, rng=rng
        )
        for _ in range(8)
    ]
    return float(np.mean(runs)), 2 * float(np.std(runs, ddof=1))


def orthant_probability(bounds: Array, normals: Array, tolerance: float) -> tuple[float, float]:
    """P(normals·Z ≤ bounds) for unit rows `normals` and standard normal Z, and an estimate of its error.

    Up to four distinct faces it is good to about 1e-12; beyond that it aims at `tolerance`.
    """
    kept: list[int] = []
    faces = np.argsort(bounds)  # of parallel faces, the first is the binding one
    while len(faces):
        kept.append(int(faces[0]))
        faces = faces[1:][normals[faces[1:]] @ normals[faces[0]] < _PARALLEL]
    bounds, correlation = np.clip(bounds[kept], -40, 40), normals[kept] @ normals[kept].T
    if len(kept) <= 1:
        return float(ndtr(bounds).prod()), 0.0
    if len(kept) == 2:
        return _bivariate(bounds[0], bounds[1], correlation[0, 1]), 0.0
    return _plackett(bounds, correlation) if len(kept) <= EXACT_DIMENSIONS else _lattice(bounds, correlation, tolerance)
