"""A table in gates, at about √(entries × width) Toffolis.

Each output bit is a polynomial over GF(2) in the address bits. All products of the low address bits are computed
once, and so are those of the high bits. Sums of products then take only CX gates, and one Toffoli per output bit
multiplies each sum by its product of high bits.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qmc.circuits.netlist import NO_QUBIT, Netlist


def _coefficients(values: Sequence[int], address_bits: int, width: int) -> NDArray[np.bool_]:
    """[bit, m] says whether the product of the address bits in m is a term of that output bit (Möbius transform)."""
    padded = [*values, *[values[-1]] * (2**address_bits - len(values))]
    size = -(-width // 8)
    packed = np.frombuffer(b"".join((value % (1 << width)).to_bytes(size, "little") for value in padded), np.uint8)
    terms = np.unpackbits(packed.reshape(-1, size), axis=1, count=width, bitorder="little").T.astype(bool, order="C")
    for position in range(address_bits):
        halves = terms.reshape(width, -1, 2, 1 << position)
        halves[:, :, 1] ^= halves[:, :, 0]
    return terms


def _products(net: Netlist, bits: Sequence[int], borrowed: list[int]) -> list[int]:
    """The qubit that holds each product of `bits`. The empty product is `NO_QUBIT`."""
    products = [NO_QUBIT]
    for bit in bits:
        new = net.take(len(products) - 1)
        for old, target in zip(products[1:], new, strict=True):
            net.ccx(bit, old, target)
        products += [bit, *new]
        borrowed += new
    return products


def lookup(net: Netlist, address: Sequence[int], values: Sequence[int], target: Sequence[int]) -> None:
    """|i⟩|t⟩ → |i⟩|t ⊕ values[i]⟩. An address past the end gives the last entry."""
    if not len(target):
        return
    bits = len(address)
    split = min(range(bits + 1), key=lambda low: 2 * 2**low + (2 + len(target)) * 2 ** (bits - low))
    terms = _coefficients(values, bits, len(target)).reshape(len(target), -1, 1 << split)
    borrowed: list[int] = []
    with net.undone() as undo, net.scratch(1) as (total,):
        low, high = _products(net, address[:split], borrowed), _products(net, address[split:], borrowed)
        undo.mark()
        terms_of = np.array(low, dtype=np.int32)
        held = np.zeros(len(low), dtype=bool)
        for output, sums in zip(target, terms, strict=True):
            net.parity(terms_of[sums[0]], output)
            for factor, chosen in zip(high[1:], sums[1:], strict=True):
                if chosen[1:].any():
                    net.parity(terms_of[held ^ chosen], total)
                    held = chosen
                    net.ccx(factor, total, output)
                elif chosen[0]:
                    net.cx(factor, output)
        net.parity(terms_of[held], total)
    net.release(borrowed)
