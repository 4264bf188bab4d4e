"""`sobol`: scrambled Sobol points on principal components, with the interval from independent scrambles."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.special import ndtri
from scipy.stats.qmc import Sobol

from classical.sampling import TOO_MANY, chunk_size, serial_blas
from classical.stopping import Moments, StoppingRule, certain
from optionspec import DEFAULT_LIMITS, CannotRun, Estimate, Limits, Model
from optionspec.threads import ordered_map

_SCRAMBLES = 16
_FIRST_POINTS = 8
_BITS = 32
_THREADED = 1 << 14  # normals per scramble from which threads pay for their start
_TRUSTED = 1 << 16


def refinements(model: Model, rule: StoppingRule, rng: np.random.Generator) -> Iterator[Estimate]:
    """Estimates from 16 scrambles of 8, 16, 32, … points each. No point is evaluated twice."""
    engines = [Sobol(model.rank, bits=_BITS, rng=stream) for stream in rng.spawn(_SCRAMBLES)]
    chunk, factors = chunk_size(model), model.principal_factors

    def totals(group: list[Sobol], points: int) -> list[float]:
        step, sums = min(points, chunk), np.zeros(len(group))
        for _ in range(points // step):
            # Half a cell keeps the points off 0, where the normal quantile is infinite.
            uniform = np.concatenate([engine.random(step) for engine in group]) + 2.0 ** -(_BITS + 1)
            sums += model.payoff(model.prices(ndtri(uniform).T, factors)).reshape(len(group), step).sum(axis=1)
        return list(sums)

    sums, points = np.zeros(_SCRAMBLES), 0
    while points < 2**_BITS:
        new = points or _FIRST_POINTS
        groups = [[engine] for engine in engines] if new * model.rank >= _THREADED else [engines]
        with serial_blas():
            sums += np.concatenate(list(ordered_map(partial(totals, points=new), groups)))
        points += new
        sample = Moments.of(sums / points)
        yield rule.estimate(sample, rule.half_width(sample, _SCRAMBLES * points), _SCRAMBLES * points)


def price(
    model: Model, eps: float, alpha: float, rng: np.random.Generator, limits: Limits = DEFAULT_LIMITS
) -> Estimate:
    model = model.reduced
    if not model.rank:
        return certain(model)
    for estimate in refinements(model, StoppingRule(model, eps, alpha), rng):
        if estimate.half_width <= eps:
            return estimate
        queries = estimate.queries or 0
        if queries >= min(_TRUSTED, limits.paths):
            # The error falls no faster than 1/N, so this is the least that the run would cost.
            limits.check("paths", queries * max(2, estimate.half_width / eps), f"eps = {eps:g}", TOO_MANY)
    raise CannotRun(f"2^{_BITS} Sobol points per scramble did not reach eps = {eps:g}. {TOO_MANY}.")
