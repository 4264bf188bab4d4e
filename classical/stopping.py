"""The one stopping rule of `mc`, `mc-control` and `sobol`.

The independent replicates are paths, antithetic pairs or whole scrambles. With n of them, N payoff
evaluations and c = ln(2/α), the half-width is the root of the sum of two squares:

- Student's interval, t·s/√n;
- a guard for what the sample has not shown. An event of probability c/n is missed with chance α/2, so
  c more replicates are imagined at the most extreme one seen, and the log-normal tails beyond probability
  c/N are added in closed form.

The guard falls as 1/n, so it fades on ordinary options. It decides when every path so far paid nothing, and
when the variance lives in a tail that the sample has not reached. Coverage is measured, not proved.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from optionspec import Array, CannotRun, Estimate, Model
from optionspec.extrema import payoff_range

# Stopping at the first look that is narrow enough favours samples whose variance came out low.
_SHARE_OF_ALPHA = 0.6


@dataclass(frozen=True)
class Moments:
    """A sample in constant memory."""

    count: int = 0
    mean: float = 0.0
    squares: float = 0.0
    low: float = math.inf
    high: float = -math.inf

    @classmethod
    def of(cls, sample: Array) -> "Moments":
        mean = float(sample.mean())
        centred = sample - mean
        squares = float(np.einsum("i,i", centred, centred))
        return cls(len(sample), mean, squares, float(sample.min()), float(sample.max()))

    def __add__(self, other: "Moments") -> "Moments":
        count, gap = self.count + other.count, other.mean - self.mean
        return Moments(
            count,
            self.mean + gap * other.count / count,
            self.squares + other.squares + gap * gap * self.count * other.count / count,
            min(self.low, other.low),
            max(self.high, other.high),
        )


@dataclass(frozen=True)
class StoppingRule:
    model: Model
    eps: float
    alpha: float

    def half_width(self, sample: Moments, evaluations: float, growth: float = 1.0) -> float:
        """The discounted half-width now, or as predicted for a sample `growth` times as large."""
        level = _SHARE_OF_ALPHA * self.alpha
        count, missed = sample.count * growth, math.log(2 / level)
        student = stdtrit(count - 1, level / 2) * math.sqrt(sample.squares / (sample.count - 1) / count)
        extreme = max(sample.high - sample.mean, sample.mean - sample.low)
        guard = missed * extreme / count + self._unseen(min(missed / (evaluations * growth), 0.5))
        return self.model.discount * math.hypot(student, guard)

    def growth_needed(self, sample: Moments, evaluations: float) -> float:
        """The factor by which the sample must grow for the half-width to reach ε, to about 1%."""
        low, high = 1.0, 2.0
        while self.half_width(sample, evaluations, high) > self.eps and high < 1e150:
            low, high = high, high * high
        while high > 1.01 * low:
            middle = math.sqrt(low * high)
            low, high = (middle, high) if self.half_width(sample, evaluations, middle) > self.eps else (low, middle)
        return high

    def estimate(self, sample: Moments, half_width: float, queries: int) -> Estimate:
        price = self.model.discount * sample.mean
        half_width += 1e-15 * self.model.size * self.model.discount
        return Estimate(price, price - half_width, price + half_width, queries)

    def _unseen(self, probability: float) -> float:
        """How far the assets' excess over their upper quantiles can move E h."""
        deviation, quantile = self.model.deviation, -ndtri(probability)
        excess = ndtr(deviation - quantile) - probability * np.exp(deviation * (quantile - deviation / 2))
        tails = self.model.payoff.variation(self.model.forward * excess)
        # A bounded payoff ignores heavy tails. Finding its range takes milliseconds, which light tails do not repay.
        return min(tails, probability * self._span) if deviation.max() > 0.5 and tails > self.eps / 4 else tails

    @cached_property
    def _span(self) -> float:
        try:
            low, high = payoff_range(self.model.payoff)
        except CannotRun:
            return math.inf
        return high - low


def certain(model: Model) -> Estimate:
    """The price of an option with no randomness left, from one evaluation."""
    price, rounding = model.discount * model.centre, 1e-15 * model.discount * model.size
    return Estimate(price, price - rounding, price + rounding, queries=1)
