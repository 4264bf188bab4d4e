"""What is lost by cutting Gaussian variables off."""

import math
from collections.abc import Callable

from scipy.special import ndtr

from optionspec import Array, Model


def tail_bound(model: Model, tilts: Array, below: Array, above: Array) -> float:
    """A bound on |E h − E[h | B]|, and on E[|h − h(F)|; not B], for B = {−below_k ≤ X_k ≤ above_k for all k}.

    Each X_k is standard normal and `tilts[j, k]` is Cov(ln S_j, X_k). The bound rests on
    |h − h(F)| ≤ Σ_j λ_j (S_j + F_j), and on weighting by S_j moving the mean of X_k to `tilts[j, k]`.
    """
    leak = float((ndtr(-below) + ndtr(-above)).sum())
    if leak >= 0.5:
        return math.inf
    tilted = (ndtr(-below - tilts) + ndtr(tilts - above)).sum(axis=1)
    return float((model.payoff.lipschitz * model.forward) @ (tilted + leak * (1 + 2 / (1 - leak))))


def least_reach(is_enough: Callable[[float], bool], start: float) -> float:
    """The least number of deviations from `start` up, to within 0.01, that `is_enough`."""
    low, high = start, start + 40
    while high - low > 0.01:
        middle = (low + high) / 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high
