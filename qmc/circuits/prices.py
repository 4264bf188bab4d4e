"""The reversible half of each loader: from the index registers to the words that the payoff reads."""

from collections.abc import Sequence

from qmc.circuits.folded import FoldedLayout
from qmc.circuits.lookup import lookup
from qmc.circuits.netlist import Netlist
from qmc.circuits.words import Arithmetic, Word
from qmc.plans.arithmetic_loader import PricedGrid
from qmc.plans.cells import CellGrid
from qmc.plans.exponential import Exponential
from qmc.plans.plan import Plan, Widths


def exponential(net: Netlist, arithmetic: Arithmetic, plan: Exponential, indices: Sequence[Word]) -> Word:
    """|i⟩|0⟩ → |i⟩|garbage⟩|price⟩, as `Exponential` defines it."""
    terms = list(zip(plan.coefficients, indices, strict=True))
    log = FoldedLayout(net, arithmetic).affine(terms, plan.constant, (0, plan.last)).bits[plan.dropped :]
    (levels, rises), (least, most) = plan.table, plan.extremes
    price, rise = net.take(most.bit_length()), net.take(max(rises).bit_length())
    rows = [level | up << len(price) for level, up in zip(levels, rises, strict=True)]
    lookup(net, log[plan.interpolated :], rows, price + rise)

    gain, reached = net.take(len(rise)), 0
    for position, bit in enumerate(log[: plan.interpolated]):
        shifted = rise[plan.interpolated - position :]
        first, reached = not reached, reached + (max(rises) >> (plan.interpolated - position))
        if first:
            for source, target in zip(shifted, gain, strict=False):
                net.ccx(bit, source, target)
        else:
            arithmetic.multiply(net, gain[: reached.bit_length()], Word.unsigned([bit]), Word.unsigned(shifted))
    arithmetic.add(net, price, Word.unsigned(gain))
    return Word(price, least, most)


def _cell_price(net: Netlist, arithmetic: Arithmetic, index: Word, start: int, widths: Widths) -> Word:
    """|i⟩ → |start + i⟩ in place, on the paper's n₁ + m₁ qubits."""
    register = [*index.bits, *net.take(widths.integer_bits + widths.fraction_bits - len(index))]
    used = register[: (start + index.high).bit_length()]
    if start:
        with net.scratch(start.bit_length()) as constant:
            net.write(start, constant)
            arithmetic.add(net, used, Word.unsigned(constant))
            net.write(start, constant)
    return Word.twos_complement(register, widths.fraction_bits)


def price_words(net: Netlist, arithmetic: Arithmetic, plan: Plan, indices: Sequence[Word]) -> Sequence[Word]:
    grid = plan.grid
    if isinstance(grid, PricedGrid):
        return [exponential(net, arithmetic, each, indices) for each in grid.exponentials]
    if isinstance(grid, CellGrid) and plan.widths:
        return [_cell_price(net, arithmetic, *cell, plan.widths) for cell in zip(indices, grid.starts, strict=True)]
    return indices  # an evenly spaced grid of prices is folded into the payoff's coefficients
