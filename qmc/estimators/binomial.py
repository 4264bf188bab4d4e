"""Two-sided intervals for a probability, from `ones` successes in `shots` trials, that miss at rate `level`."""

import numpy as np
from scipy.special import bdtr, betainc, betaincinv

from optionspec import Array


def chernoff_hoeffding(ones: Array, shots: Array, level: float) -> tuple[Array, Array]:
    radius = np.sqrt(np.log(2 / level) / (2 * shots))
    return np.maximum(ones / shots - radius, 0.0), np.minimum(ones / shots + radius, 1.0)


def _tail_root(ones: Array, shots: Array, tail: float) -> Array:
    """The p at which P(X ≥ ones) = `tail`."""
    return np.where(ones > 0, np.nan_to_num(betaincinv(np.maximum(ones, 1), shots - ones + 1, tail)), 0.0)


def clopper_pearson(ones: Array, shots: Array, level: float) -> tuple[Array, Array]:
    # The upper end comes from the zeros' lower end, because 1 − level/2 rounds to 1.
    return _tail_root(ones, shots, level / 2), 1 - _tail_root(shots - ones, shots, level / 2)


def blaker(ones: Array, shots: Array, level: float) -> tuple[Array, Array]:
    """Exact like Clopper–Pearson, and inside it.

    A p is rejected if the observed tail, plus the largest opposite tail that is no larger, is at most `level`.
    """
    successes, trials = np.concatenate([ones, shots - ones]), np.tile(shots, 2)
    rejected, accepted = _tail_root(successes, trials, level / 2), _tail_root(successes, trials, level)

    whole_trials = trials.astype(np.int64)

    def below(count: Array, p: Array) -> Array:
        return np.where(count >= 0, bdtr(np.maximum(count, 0), whole_trials, p), 0.0)

    # The opposite tail ends at `edge` for the Clopper–Pearson limit. Once it can grow by one, p is accepted.
    edge, beyond = np.full(len(trials), -1.0), successes
    for _ in range(int(trials.max()).bit_length() + 1):
        middle = (edge + beyond) // 2
        fits = below(middle, rejected) <= level / 2
        edge, beyond = np.where(fits, middle, edge), np.where(fits, beyond, middle)
    for _ in range(7):
        p = (rejected + accepted) / 2
        tail = betainc(np.maximum(successes, 1), trials - successes + 1, p)
        rejects = (tail + below(edge, p) <= level) & (below(edge + 1, p) > tail)
        rejected, accepted = np.where(rejects, p, rejected), np.where(rejects, accepted, p)
    return rejected[: len(ones)], 1 - rejected[len(ones) :]
