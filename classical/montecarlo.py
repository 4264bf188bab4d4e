"""`mc`: plain Monte Carlo."""

import numpy as np

from classical.normals import standard_normals
from classical.sampling import sample_until_within
from classical.stopping import StoppingRule, certain
from optionspec import DEFAULT_LIMITS, Array, Estimate, Limits, Model


def price(
    model: Model, eps: float, alpha: float, rng: np.random.Generator, limits: Limits = DEFAULT_LIMITS
) -> Estimate:
    model = model.reduced
    if not model.rank:
        return certain(model)

    def draw(stream: np.random.Generator, paths: int) -> Array:
        return model.payoff(model.prices(standard_normals(stream, model.rank, paths)))

    return sample_until_within(draw, StoppingRule(model, eps, alpha), rng, limits)
