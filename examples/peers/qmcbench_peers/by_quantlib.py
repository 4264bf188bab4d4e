"""A call or put on a weighted sum, by QuantLib's plain Monte Carlo."""

import math

import numpy as np
import QuantLib as ql
from scipy.special import ndtri

from optionspec import Estimate, Limits, Model, NotApplicable

# The first run only measures the deviation. It must be long enough to see a payoff far out of the money.
_PILOT = 1 << 14
_MARGIN = 1.1


def _process(forward: float, deviation: float) -> ql.BlackScholesProcess:
    """A model has no dates, so its horizon stands as one year at no interest."""
    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    return ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(forward)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), deviation, days)),
    )


def _instrument(model: Model) -> ql.BasketOption:
    term, *others = model.payoff.terms
    pieces = np.column_stack([term.slopes, term.intercepts])
    if others or term.sign < 0 or len(pieces) != 2 or pieces[1].any() or not model.rank:
        raise NotApplicable("this method prices only a call or put on one weighted sum of uncertain prices")
    # max(a·x + b, 0) is a call on a·x, struck at −b.
    payoff = ql.AverageBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Call, -pieces[0, -1]), pieces[0, :-1].tolist())
    return ql.BasketOption(payoff, ql.EuropeanExercise(ql.Settings.instance().evaluationDate + 365))


def price(model: Model, eps: float, alpha: float, rng: np.random.Generator, limits: Limits) -> Estimate:
    """Each run is fresh, and as long as the one before it showed to be needed. All of them are counted."""
    model = model.reduced
    option = _instrument(model)
    correlation = model.covariance / np.outer(model.deviation, model.deviation)
    np.fill_diagonal(correlation, 1.0)
    processes = ql.StochasticProcessArray(list(map(_process, model.forward, model.deviation)), correlation.tolist())
    paths, queries = _PILOT, 0
    while True:
        limits.check("paths", queries + paths, f"QuantLib at eps = {eps:g}", "Use a larger --eps")
        seed = int(rng.integers(1, 2**31))  # 0 would ask QuantLib for the clock's
        option.setPricingEngine(
            ql.MCEuropeanBasketEngine(processes, "pseudorandom", timeSteps=1, requiredSamples=paths, seed=seed)
        )
        value, queries = model.discount * option.NPV(), queries + paths
        half_width = -ndtri(alpha / 2) * model.discount * option.errorEstimate()
        if half_width <= eps:
            # Far out of the money a normal interval is too narrow, so no more is claimed than was asked.
            return Estimate(value, value - eps, value + eps, queries)
        paths = math.ceil(_MARGIN * paths * (half_width / eps) ** 2)
