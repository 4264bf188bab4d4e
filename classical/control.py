"""`mc-control`: antithetic pairs and regression control variates, for any payoff.

The controls are the assets themselves, and hinges (|u| − t)⁺ in the Gaussian u that runs across each of the
payoff's first kinks. Their means are known exactly. The coefficients come from a pilot run that is counted
and then left out of the average, so the estimate has no bias.
"""

import math

import numpy as np
from scipy.special import ndtr

from classical.kinks import kink_normals
from classical.normals import standard_normals
from classical.sampling import sample_until_within, serial_blas
from classical.stopping import Moments, StoppingRule, certain
from optionspec import DEFAULT_LIMITS, Array, Estimate, Limits, Model

_KNOTS = np.array([0.0, 0.4, 0.8, 1.3, 2.0])
_HINGE_MEANS = 2 * (np.exp(-(_KNOTS**2) / 2) / math.sqrt(2 * math.pi) - _KNOTS * ndtr(-_KNOTS))
_HINGE_VARIANCES = 2 * ndtr(-_KNOTS) - _KNOTS * _HINGE_MEANS - _HINGE_MEANS**2
_KINKS = 10
_PILOT_SHARE = 0.1
_LARGEST_PILOT = 1 << 15


def _pairs(model: Model, normals: Array, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
    """The mean payoff of each antithetic pair, and its controls (a row each) less their known means."""
    draws = standard_normals(rng, model.rank, count)
    up = model.prices(draws)
    down = np.exp(2 * model.log_mean)[:, None] / up
    hinges = np.maximum(np.abs(normals @ draws)[:, None] - _KNOTS[:, None], 0) - _HINGE_MEANS[:, None]
    controls = np.vstack([(up + down) / (2 * model.forward[:, None]) - 1, hinges.reshape(-1, count)])
    return (model.payoff(up) + model.payoff(down)) / 2, controls


def _regress(payoffs: Array, controls: Array, variances: Array) -> Array:
    centred = controls - controls.mean(axis=1, keepdims=True)
    # The controls are nearly collinear, and a small pilot may not reach a far hinge at all. A ridge from their
    # true variances keeps it from fitting what it has not seen.
    gram = centred @ centred.T + np.diag(0.1 * variances + 1e-24)
    return np.asarray(np.linalg.solve(gram, centred @ (payoffs - payoffs.mean())))


def price(
    model: Model, eps: float, alpha: float, rng: np.random.Generator, limits: Limits = DEFAULT_LIMITS
) -> Estimate:
    model = model.reduced
    if not model.rank:
        return certain(model)
    rule, normals = StoppingRule(model, eps, alpha), kink_normals(model, _KINKS)
    variances = np.append(2 * np.sinh(model.deviation**2 / 2) ** 2, np.tile(_HINGE_VARIANCES, len(normals)))
    with serial_blas():
        payoffs, controls = _pairs(model, normals, rng, 32 + 4 * (model.assets + len(normals) * len(_KNOTS)))
        while True:
            weights, pilot = _regress(payoffs, controls, variances), len(payoffs)
            growth = rule.growth_needed(Moments.of(payoffs - weights @ controls), 2 * pilot)
            if _PILOT_SHARE * growth < 2 or pilot >= _LARGEST_PILOT:
                break
            more_payoffs, more_controls = _pairs(model, normals, rng, pilot)
            payoffs, controls = np.append(payoffs, more_payoffs), np.hstack([controls, more_controls])

    def draw(stream: np.random.Generator, count: int) -> Array:
        payoffs, controls = _pairs(model, normals, stream, count)
        return payoffs - weights @ controls

    return sample_until_within(draw, rule, rng, limits, cost=2, spent=2 * pilot)
