"""A table in gates."""

from collections.abc import Sequence

from qmc.circuits.netlist import NO_QUBIT, Netlist


def lookup(net: Netlist, address: Sequence[int], values: Sequence[int], target: Sequence[int]) -> None:
    """|i⟩|t⟩ → |i⟩|t ⊕ values[i]⟩. An address past the end gives some other entry of the table."""

    def descend(control: int, first: int, depth: int) -> None:
        if not depth:
            net.write(values[first], target, control)
            return
        bit, half = address[depth - 1], 1 << (depth - 1)
        if first + half >= len(values):
            descend(control, first, depth - 1)
        elif control == NO_QUBIT:
            descend(bit, first + half, depth - 1)
            net.x(bit)
            descend(bit, first, depth - 1)
            net.x(bit)
        else:
            with net.scratch(1) as (branch,):
                net.ccx(control, bit, branch)
                descend(branch, first + half, depth - 1)
                net.cx(control, branch)
                descend(branch, first, depth - 1)
                net.cx(control, branch)
                net.ccx(control, bit, branch)

    descend(NO_QUBIT, 0, len(address))
