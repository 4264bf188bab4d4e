"""Plain sampling of A, with no Grover step: the quantum computer used as a Monte Carlo generator."""

import math
from fractions import Fraction

from qmc.estimators.base import AmplitudeInterval, Cost, Shots


def shots_needed(eps: float, alpha: float) -> int:
    """Hoeffding's inequality."""
    return math.ceil(Fraction(math.log(2 / alpha)) / (2 * Fraction(eps) ** 2))


def estimate(shots: Shots, eps: float, alpha: float) -> AmplitudeInterval:
    count = shots_needed(eps, alpha)
    mean, radius = Fraction(shots.ones(0, count), count), Fraction(eps)
    return AmplitudeInterval(max(mean - radius, Fraction(0)), min(mean + radius, Fraction(1)), Cost(shots=count))
