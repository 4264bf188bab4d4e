"""Arithmetic from X, CX and CCX, on a ripple-carry adder that keeps its carries in the addend's own qubits."""

from collections.abc import Sequence

from qmc.circuits.netlist import Netlist
from qmc.circuits.words import Word


def _ripple(net: Netlist, a: Sequence[int], b: Sequence[int], out: int) -> None:
    """out ^= the carry out of a + b. For i ≥ 1 it leaves a_i ⊕ carry_i in a_i, and a_i ⊕ b_i in b_i."""
    chain = [*a, out]
    for i in range(1, len(a)):
        net.cx(a[i], b[i])
    for i in range(len(a) - 1, 0, -1):
        net.cx(a[i], chain[i + 1])
    for i in range(len(a)):
        net.ccx(a[i], b[i], chain[i + 1])


def _unwind(net: Netlist, a: Sequence[int], b: Sequence[int], *, keep_sum: bool) -> None:
    """Restore a after `_ripple`, and leave in b either a + b or b itself."""
    for i in range(len(a) - 1, 0, -1):
        if keep_sum:
            net.cx(a[i], b[i])
        net.ccx(a[i - 1], b[i - 1], a[i])
    for i in range(1, len(a) - 1):
        net.cx(a[i], a[i + 1])
    for i in range(0 if keep_sum else 1, len(a)):
        net.cx(a[i], b[i])


class ToffoliArithmetic:
    """An addition into n bits takes 2n − 3 Toffolis, and a comparison of n bits 2n − 1."""

    def add(self, net: Netlist, target: Sequence[int], addend: Word) -> None:
        if not len(target) or not len(addend):
            return
        lower, source = len(target) - 1, addend.extended(len(target))
        with net.scratch(max(0, lower - len(addend))) as padding:
            a = [*addend.bits, *padding][:lower]
            net.xor(source[len(addend) : lower], padding)
            _ripple(net, a, target, target[-1])
            _unwind(net, a, target, keep_sum=True)
            net.xor(source[len(addend) : lower], padding)
        net.xor(source[lower:], target[lower:])

    def multiply(self, net: Netlist, target: Sequence[int], first: Word, second: Word) -> None:
        for position, (bit, weight) in enumerate(zip(first.bits[: len(target)], first.weights(), strict=False)):
            part = target[position:]
            with net.scratch(min(len(second), len(part))) as row, net.undone() as undo:
                for source, product in zip(second.bits, row, strict=False):
                    net.ccx(bit, source, product)
                net.flip(part if weight < 0 else ())  # t − x = ~(~t + x)
                undo.mark()
                self.add(net, part, Word(row, second.low, second.high))

    def less(self, net: Netlist, flag: int, first: Word, second: Word) -> None:
        # ~a + b carries exactly when a < b. Flipping both signs orders signed words like unsigned ones.
        with net.undone() as undo:
            net.flip([*first.bits[:-1], second.bits[-1]] if first.signed else first.bits)
            undo.mark()
            _ripple(net, first.bits, second.bits, flag)
            _unwind(net, first.bits, second.bits, keep_sum=False)

    def compare(self, net: Netlist, flags: Sequence[int], first: Word, second: Word) -> None:
        greater, less, equal = flags
        self.less(net, greater, second, first)
        self.less(net, less, first, second)
        net.x(equal)
        net.xor([greater, less], [equal, equal])
