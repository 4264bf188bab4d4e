"""Maximum likelihood estimation: 100 shots at each of k = 0, 1, 2, 4, …, until the interval is within ε.

The interval is the hull of the angles that a likelihood-ratio test does not reject. Each stage searches only
the window that the stage before left plausible, as doubles added to an exact origin, so any precision works.
"""

import math
from fractions import Fraction

import numpy as np
from scipy.special import chdtri, xlogy

from qmc.estimators.base import AmplitudeInterval, Cost, Shots, amplitude_of

_SHOTS = 100
_IMPLAUSIBLE = 15.0  # log-likelihood below the interval's threshold at which an angle is dropped for good
_POINTS = 1024
_SPARE_STAGES = 3


def estimate(shots: Shots, eps: float, alpha: float) -> AmplitudeInterval:
    threshold = chdtri(1, alpha / 2) / 2  # half of α, because the test's level is only asymptotic
    origin, window, cost = Fraction(0), 1.0, Cost()
    stages: list[tuple[int, int]] = []
    for stage in range(max(0, math.ceil(-math.log2(eps))) + _SPARE_STAGES):
        power = (1 << stage) // 2
        stages.append((2 * power + 1, shots.ones(power, _SHOTS)))
        cost.add(power, _SHOTS)
        offsets = np.linspace(0, window, min(_POINTS * math.ceil(window * stages[-1][0]), 64 * _POINTS))
        likelihood = np.zeros(len(offsets))
        for multiple, ones in stages[-24:]:  # earlier stages are flat across the window
            chance = np.sin((float(multiple * origin % 2) + float(multiple) * offsets) * (math.pi / 2)) ** 2
            likelihood += xlogy(ones, chance) + xlogy(_SHOTS - ones, 1 - chance)

        hulls = []
        for drop in (threshold, threshold + _IMPLAUSIBLE):
            kept = np.flatnonzero(likelihood >= likelihood.max() - drop)
            hulls.append((offsets[max(kept[0] - 1, 0)], offsets[min(kept[-1] + 1, len(offsets) - 1)]))
        low, high = (amplitude_of(min(origin + Fraction(end), Fraction(1)), 2 * stage) for end in hulls[0])
        if high - low <= 2 * eps:
            break
        origin, window = origin + Fraction(hulls[1][0]), hulls[1][1] - hulls[1][0]

    # The deviance from a free fit of each stage is about χ² if one amplitude explains them all.
    fitted = [ones for _, ones in stages[-24:]]
    free = sum(xlogy(n, n / _SHOTS) + xlogy(_SHOTS - n, 1 - n / _SHOTS) for n in fitted)
    consistent = 2 * (free - likelihood.max()) <= chdtri(len(fitted), alpha / 10)
    return AmplitudeInterval(low, high, cost, high - low <= 2 * eps, bool(consistent))
