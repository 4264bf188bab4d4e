"""Any payoff, by QMCPy's replicated Sobol points on principal components."""

from collections.abc import Callable

import numpy as np
import qmcpy

from optionspec import Array, CannotRun, Estimate, Limits, Model, NotApplicable
from optionspec.graph import PathModel

_REPLICATIONS = 16
_MOST_NUMBERS = 2**28  # QMCPy holds all its points in memory


def _mean(payoffs: Callable[[Array], Array], covariance: Array, eps: float, alpha: float, seed: int) -> Estimate:
    """`payoffs` takes normals with this covariance, a row for each dimension."""
    dimensions = len(covariance)
    if not dimensions:
        raise NotApplicable("this option has nothing random in it")
    points = qmcpy.DigitalNetB2(dimensions, seed=seed, replications=_REPLICATIONS)
    normals = qmcpy.Gaussian(points, 0.0, covariance, decomp_type="PCA")
    integrand = qmcpy.CustomFun(normals, lambda x: payoffs(x.reshape(-1, dimensions).T).reshape(x.shape[:-1]))
    most = 2 ** int(np.log2(_MOST_NUMBERS / dimensions))
    value, data = qmcpy.CubQMCRepStudentT(integrand, abs_tol=eps, alpha=alpha, n_limit=most).integrate()
    low, high = float(data.comb_bound_low), float(data.comb_bound_high)
    if high - low > 2 * eps:
        raise CannotRun(f"QMCPy did not reach eps = {eps:g} in {most:,} points; use a larger --eps")
    return Estimate(float(value), low, high, int(data.n_total))


def price(model: Model, eps: float, alpha: float, rng: np.random.Generator, limits: Limits) -> Estimate:
    model = model.reduced

    def payoffs(normals: Array) -> Array:
        return model.discount * model.payoff(model.prices(normals, model.principal_factors))

    return _mean(payoffs, np.eye(model.rank), eps, alpha, int(rng.integers(2**31)))


def price_on_paths(model: PathModel, eps: float, alpha: float, rng: np.random.Generator, limits: Limits) -> Estimate:
    covariance = np.kron(np.minimum.outer(model.dates, model.dates), np.eye(model.rank))
    shape = len(model.dates), model.rank, -1
    return _mean(lambda motion: model.payoffs(motion.reshape(shape)), covariance, eps, alpha, int(rng.integers(2**31)))
