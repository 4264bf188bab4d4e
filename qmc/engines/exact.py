"""The `exact` engine: A's gates on every grid point, weighted by the loader's probabilities."""

from fractions import Fraction
from functools import reduce

import numpy as np

from optionspec import DEFAULT_LIMITS, Array, Limits
from qmc.circuits.oracle import Oracle
from qmc.engines.kernel import mean_over_grid
from qmc.engines.preparation import compile_oracle


def _product(tables: list[Array]) -> Array:
    """The joint table of independent registers, with the first in the low bits."""
    return reduce(lambda low, high: np.outer(high, low).ravel(), tables) if tables else np.ones(1)


def exact_amplitude(oracle: Oracle, limits: Limits = DEFAULT_LIMITS) -> Fraction:
    """The probability that the objective qubit of A|0⟩ is 1."""
    inputs = oracle.wiring.grid
    limits.check("grid_points", 2 ** len(inputs), "the exact engine", "Use --engine sampled")
    compiled = compile_oracle(oracle)
    tables = oracle.plan.grid.tables(limits) if compiled.tables is None else compiled.tables
    half = (len(tables) + 1) // 2
    mean = mean_over_grid(compiled.program, inputs, _product(tables[:half]), _product(tables[half:]))
    return compiled.program.amplitude(mean)
