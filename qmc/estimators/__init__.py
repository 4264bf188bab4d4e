"""The registry of amplitude estimators. Each turns shots into an interval of half-width ε, at level α."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from qmc.estimators import iqae, likelihood, modified_iqae, sampling, tuned
from qmc.estimators.base import AmplitudeInterval, Shots


def _below_quadrant_bound(eps: float) -> float:
    return math.pi / (8 * eps)


@dataclass(frozen=True)
class Estimator:
    run: Callable[[Shots, float, float], AmplitudeInterval]
    summary: str
    coverage: str
    """"proved" or "measured"; docs/estimators.md says in what sense."""
    deepest: Callable[[float], float] = _below_quadrant_bound
    """About the largest k that it uses for an ε, so that a simulator can refuse in advance."""
    rate_factor: int = 1
    """Queries grow as ε to the minus this."""


ESTIMATORS: dict[str, Estimator] = {
    "miqae": Estimator(modified_iqae.estimate, "Modified IQAE with Chernoff–Hoeffding intervals", "proved"),
    "miqae-cp": Estimator(modified_iqae.estimate_clopper_pearson, "Modified IQAE with Clopper–Pearson", "measured"),
    "iqae": Estimator(iqae.estimate, "IQAE with Chernoff–Hoeffding intervals", "proved"),
    "mle": Estimator(likelihood.estimate, "maximum likelihood on a fixed schedule of powers", "measured"),
    "sampling": Estimator(sampling.estimate, "shots of A alone", "proved", lambda eps: 0, rate_factor=2),
    "tuned": Estimator(tuned.estimate, "iterative, tuned for few Grover calls", "measured"),
}
