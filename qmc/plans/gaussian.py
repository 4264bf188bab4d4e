"""One register per independent Gaussian factor: how far it reaches and how fine it is.

docs/bounds.md derives both bounds.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from optionspec import Array, Limits, Model
from qmc.plans.tails import least_reach, tail_bound

_KERNEL = (1 + 2 * math.exp(-1.5)) / 8  # |Peano kernel of the trapezoid rule at t| ≤ _KERNEL·step²·φ(t)
_COARSEST_STEP = 0.5  # up to here, the lattice's mass and exponential moments are the Gaussian's to 1e-34
_MOST_LEAK = 0.01


@dataclass(frozen=True, eq=False)
class GaussianGrid:
    """Factor k takes the midpoints of 2^index_bits[k] equal steps on ±reach[k], weighted by the density."""

    model: Model
    reach: Array
    index_bits: tuple[int, ...]

    @classmethod
    def within(cls, model: Model, tail_error: float, grid_error: float) -> "GaussianGrid":
        """The smallest grid whose two bounds are within these undiscounted errors."""
        tilt = np.abs(model.factors).max(axis=0, initial=0)

        def is_enough(margin: float) -> bool:
            grid = cls(model, margin + tilt, ())
            return grid.tail_error <= tail_error and grid.inside >= 1 - _MOST_LEAK

        reach = least_reach(is_enough, 1.0) + tilt
        bits = np.ceil(np.log2(2 * reach / _COARSEST_STEP)).astype(int)
        errors = cls(model, reach, tuple(bits.tolist()))._axis_errors()
        while errors.sum() > grid_error:
            worst = errors.argmax()
            bits[worst] += 1
            errors[worst] /= 4
        return cls(model, reach, tuple(bits.tolist()))

    @property
    def table_bits(self) -> tuple[int, ...]:
        return self.index_bits

    @property
    def steps(self) -> Array:
        return 2 * self.reach / 2.0 ** np.array(self.index_bits)

    @property
    def middles(self) -> Array:
        """The index, halfway between two whole ones, at which each factor is 0."""
        return (2.0 ** np.array(self.index_bits) - 1) / 2

    @property
    def inside(self) -> float:
        """A lower bound on the mass within reach."""
        return 1 - 2 * float(ndtr(-self.reach).sum())

    @property
    def tail_error(self) -> float:
        # The density is convex out there, so the lattice's tails are lighter than the Gaussian's.
        return tail_bound(self.model, self.model.factors, self.reach, self.reach)

    @property
    def grid_error(self) -> float:
        return float(self._axis_errors().sum())

    def _axis_errors(self) -> Array:
        """_KERNEL·step²·E|∂²h/∂z_k²|, with the kinks' share of that bounded by Stein's identity."""
        smooth, kinked = np.zeros(self.model.assets), np.zeros(self.model.assets)
        for term in self.model.payoff.terms:
            least, most = term.slopes.min(axis=0), term.slopes.max(axis=0)
            smooth += most + 2 * np.maximum(-least, 0)
            kinked += (most - least) / 2
        factors, forward = np.abs(self.model.factors), self.model.forward
        bending = (smooth * forward) @ factors**2 + math.sqrt(2 / math.pi) * (kinked * forward) @ factors
        return np.asarray(_KERNEL * self.steps**2 * bending)

    def tables(self, limits: Limits) -> list[Array]:
        limits.check("grid_points", sum(2**bits for bits in self.index_bits), "the loader", "Use a larger --eps")
        densities = [
            np.exp(-(((np.arange(2**bits) - middle) * step) ** 2) / 2)
            for bits, middle, step in zip(self.index_bits, self.middles, self.steps, strict=True)
        ]
        return [density / density.sum() for density in densities]
