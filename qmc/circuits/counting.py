"""A netlist that counts its gates and forgets them, so that a circuit of any length is measured in flat memory."""

from collections import Counter, defaultdict

import numpy as np
from numba import njit
from numpy.typing import NDArray

from optionspec import Limits
from qmc.circuits.netlist import GATE_NAMES, Netlist

_BUFFER = 1 << 20


@njit(cache=True)
def _stack(rows: NDArray[np.int32], layers: NDArray[np.int64]) -> None:
    """Put each gate one layer above the last gate on its qubits. The last entry stands in for a missing control."""
    for gate in range(len(rows)):
        first, second, target = rows[gate, 1], rows[gate, 2], rows[gate, 3]
        layers[first] = layers[second] = layers[target] = 1 + max(layers[first], layers[second], layers[target])
        layers[-1] = 0


class Tally:
    def __init__(self) -> None:
        self.gates: Counter[str] = Counter()
        self._layers = np.zeros(1, dtype=np.int64)

    def add(self, rows: NDArray[np.int32], qubits: int) -> None:
        self.gates.update(dict(zip(GATE_NAMES, np.bincount(rows[:, 0]).tolist(), strict=False)))
        self._layers = np.pad(self._layers, (0, qubits + 1 - len(self._layers)))
        _stack(rows, self._layers)

    @property
    def depth(self) -> int:
        return int(self._layers.max())

    @property
    def touched(self) -> set[int]:
        return set(np.flatnonzero(self._layers).tolist())


class CountingNetlist(Netlist):
    def __init__(self, limits: Limits) -> None:
        super().__init__(limits)
        self.whole = Tally()
        self.tallies: dict[str, Tally] = defaultdict(Tally)
        """By stage."""

    def flush(self) -> None:
        if self.stages:
            rows = self.rows
            for tally in (self.whole, self.tallies[self.stages[-1][0]]):
                tally.add(rows, self.qubits)
            del self._rows[:]
            self.angles.clear()

    def begin(self, stage: str) -> None:
        self.flush()
        super().begin(stage)

    def reserve(self, gates: int, subject: str, advice: str = "Use a larger --eps") -> None:
        self.limits.check("counted_gates", self.whole.gates.total() + gates, subject, advice)
        if len(self) > _BUFFER and not self._open_blocks:  # an open block still has to read its gates back
            self.flush()
