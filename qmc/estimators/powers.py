"""The search for the next odd K = 2k + 1 that keeps K·[θ_l, θ_u] inside one quadrant.

Near θ = π/4, where Algorithm 1 lives, stepping K down by two can take 10¹⁸ steps. The number of admissible K
in a range is a difference of two floor sums, so a search on that count takes logarithmic time.
"""

_TRIED_FIRST = 8  # away from such angles, one of the largest few candidates nearly always fits


def floor_sum(count: int, modulus: int, step: int, start: int) -> int:
    """Σ ⌊(step·i + start)/modulus⌋ over 0 ≤ i < count, by Euclid's algorithm."""
    total = 0
    while count:
        whole_steps, step = divmod(step, modulus)
        whole_start, start = divmod(start, modulus)
        total += whole_steps * count * (count - 1) // 2 + whole_start * count
        # Count the lattice points that are left by rows instead of by columns.
        count, start = divmod(step * count + start, modulus)
        modulus, step = step, modulus
    return total


def next_power(low: int, high: int, quadrant: int, least: int) -> int | None:
    """The largest odd K ≥ `least` with K·[low, high] inside one quadrant, whose length is `quadrant`."""
    top = (quadrant // (high - low) - 1) | 1
    candidates = (top - least) // 2 + 1
    for skipped in range(min(candidates, _TRIED_FIRST)):
        power = top - 2 * skipped
        if power * low // quadrant == (power * high - 1) // quadrant:
            return power

    def any_among(count: int) -> bool:
        """Whether one of the `count` largest candidates fits. Each that does not crosses exactly one border."""
        first = top - 2 * (count - 1)
        upper = floor_sum(count, quadrant, 2 * high, first * high - 1)
        return upper - floor_sum(count, quadrant, 2 * low, first * low) < count

    if candidates <= _TRIED_FIRST or not any_among(candidates):
        return None
    none, some = _TRIED_FIRST, candidates
    while some - none > 1:
        middle = (none + some) // 2
        none, some = (none, middle) if any_among(middle) else (middle, some)
    return top - 2 * (some - 1)
