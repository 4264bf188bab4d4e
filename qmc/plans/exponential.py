"""From the Gaussian registers to one asset's price, in whole numbers.

The log price is a constant-coefficient sum Y of the indices. Its high bits address a table of prices and of
rises, and its next bits interpolate: price = level + Σ_b bit_b·(rise >> (interpolated − b)).
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from optionspec import Array
from qmc.plans.gaussian import GaussianGrid

_QUANTA = 16


def _sag(segment: float) -> float:
    """A chord of exp over this length, lowered by this share, is within this share of exp."""
    return segment**2 * math.exp(segment) / 16


@dataclass(frozen=True, eq=False)
class Exponential:
    """ln S = log_start + quantum·Y for Y = Σ_k coefficients[k]·index_k + constant, while 0 ≤ Y ≤ last."""

    coefficients: tuple[int, ...]
    constant: int
    last: int
    quantum: float
    log_start: float
    coefficient_error: float
    """The most that rounding the coefficients moves ln S."""
    stray: float
    """Y is in range whenever ln S is within this many deviations; infinite if it always is.

    Out of range, Y wraps round and the price is some other value of the table."""
    dropped: int = 0
    """Low bits of Y that are ignored."""
    interpolated: int = 0
    unit: float = 1.0
    """The price that the whole number 1 stands for."""

    @classmethod
    def within(cls, grid: GaussianGrid, asset: int, relative_error: float, reach: float) -> "Exponential":
        """Registers for a price that is right to `relative_error` within `reach` deviations of its log.

        The quantum of Y is free, and decides how many digits the coefficients have and how well the table fills
        its address bits. Of a few that make the steepest coefficient exact, this takes the cheapest.
        """
        price_bits = math.ceil(reach * grid.model.deviation[asset] / math.log(2) - math.log2(relative_error)) + 3
        candidates = (cls._sized(grid, asset, relative_error, reach, odd) for odd in range(1, _QUANTA * 2, 2))
        return min(candidates, key=lambda plan: plan._toffolis(grid.index_bits, price_bits))

    def _toffolis(self, index_bits: tuple[int, ...], price_bits: int) -> float:
        """A rough count, good for ranking: the additions of the sum, the table, and the interpolation."""
        digits = [(abs(c) ^ 3 * abs(c)).bit_count() for c in self.coefficients]
        additions = sum(count * 2 * (bits + 4) for count, bits in zip(digits, index_bits, strict=True))
        rise_bits = max(0.0, price_bits + math.log2(self._segment)) * bool(self.interpolated)
        table = 2 * math.sqrt(2 * 2**self.address_bits * (price_bits + rise_bits))
        rows = sum(3 * max(0.0, rise_bits - row) for row in range(self.interpolated))
        return additions + table + rows + 2 * price_bits * bool(self.interpolated)

    @classmethod
    def _sized(cls, grid: GaussianGrid, asset: int, relative_error: float, reach: float, odd: int) -> "Exponential":
        slopes, middles = grid.model.factors[asset] * grid.steps, grid.middles
        quantum = float(np.abs(slopes).max()) / odd
        while (error := float(np.abs(np.round(slopes / quantum) * quantum - slopes) @ middles)) > 0.4 * relative_error:
            quantum /= 2
        whole = [round(slope / quantum) for slope in slopes.tolist()]
        tops = [2**bits - 1 for bits in grid.index_bits]
        span = sum(abs(c) * top for c, top in zip(whole, tops, strict=True))
        window = math.ceil(2 * (reach * grid.model.deviation[asset] + error) / quantum) + 2
        # The sum runs over `span`, symmetric about the mean; `cut` comes off each end.
        cut = max(0, (span - window) // 2)
        constant = -sum(c * top for c, top in zip(whole, tops, strict=True) if c < 0) - cut
        last = span - 2 * cut
        log_start = float(grid.model.log_mean[asset]) - quantum * last / 2
        plan = cls(tuple(whole), constant, last, quantum, log_start, error, reach if cut else math.inf)
        spare = 0.6 * relative_error - error
        plan = replace(plan, dropped=min(plan.log_bits, math.floor(math.log2(1 + 2 * spare / quantum))))
        while plan.address_bits:
            longer = replace(plan, interpolated=plan.interpolated + 1)
            if longer.relative_error > relative_error:
                break
            plan = longer
        return plan

    @property
    def log_bits(self) -> int:
        return self.last.bit_length()

    @property
    def address_bits(self) -> int:
        return self.log_bits - self.dropped - self.interpolated

    @property
    def entries(self) -> int:
        return (self.last >> (self.dropped + self.interpolated)) + 1

    @property
    def _segment(self) -> float:
        return math.ldexp(self.quantum, self.dropped + self.interpolated)

    @property
    def _sag(self) -> float:
        return _sag(self._segment) if self.interpolated else 0.0

    @property
    def log_error(self) -> float:
        return self.coefficient_error + self.quantum * (2**self.dropped - 1) / 2

    @property
    def relative_error(self) -> float:
        return math.expm1(self.log_error + math.log1p(self._sag))

    @property
    def rounding_units(self) -> float:
        """The most that whole-number rounding moves the price: the two tables, and each shifted rise."""
        return 1 + self.interpolated / 2 if self.interpolated else 0.5

    def _rows(self, addresses: Array) -> tuple[list[int], list[int]]:
        logs = self.log_start + self.quantum * (2**self.dropped - 1) / 2 + self._segment * addresses
        levels = np.exp(logs) / (1 + self._sag) / self.unit
        rises = levels * math.expm1(self._segment) * bool(self.interpolated)
        # Each shifted rise is rounded down by less than 1; half of the worst total is given back.
        return [round(level + self.interpolated / 2) for level in levels.tolist()], [round(r) for r in rises.tolist()]

    @cached_property
    def table(self) -> tuple[list[int], list[int]]:
        """The level and the rise at each address."""
        return self._rows(np.arange(float(self.entries)))

    @property
    def extremes(self) -> tuple[int, int]:
        """The least and the most that the price register can hold."""
        levels, rises = self._rows(np.array([0.0, self.entries - 1.0]))
        return levels[0], levels[1] + rises[1]
