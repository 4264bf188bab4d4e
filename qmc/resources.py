"""Logical resources of A and of a whole run, counted from the gates without simulating them."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from optionspec import DEFAULT_LIMITS, Limits
from qmc.circuits.counting import CountingNetlist, Tally
from qmc.circuits.grover import reflected_qubits
from qmc.circuits.oracle import Oracle, Wiring, assemble
from qmc.estimators.base import Cost
from qmc.plans.plan import Plan

SYNTHESIS_MODEL = (
    "A Toffoli is 4 T gates (with one measurement and one spare qubit) and a controlled H is 2. A controlled Ry is "
    "2 rotations and a controlled phase 3. A rotation to within δ is ⌈3·log₂(1/δ)⌉ T gates, with δ such that all "
    "those of A together move its amplitude by 1% of the estimator's ε; A† is the exact inverse of that A. The "
    "reflection on n qubits is 2n − 5 Toffolis. Clifford gates are free. Depth counts each gate as one layer."
)
STAGES = ("loader", "payoff", "encoding")
_AXIS_ROTATIONS = {"ry": 1, "cry": 2, "cp": 3}


def _unbuilt(wiring: Wiring) -> Counter[str]:
    return Counter(ry=wiring.unbuilt_rotations, cx=max(0, wiring.unbuilt_rotations - 1))


@dataclass(frozen=True)
class TCost:
    """T gates under `SYNTHESIS_MODEL`."""

    per_rotation: int
    per_query: int
    reflection_toffolis: int

    @staticmethod
    def of_gates(gates: Mapping[str, int], per_rotation: int) -> int:
        rotations = sum(gates.get(name, 0) * parts for name, parts in _AXIS_ROTATIONS.items())
        return 4 * gates.get("ccx", 0) + 2 * gates.get("ch", 0) + per_rotation * rotations

    @classmethod
    def of(cls, gates: Mapping[str, int], plan: Plan, wiring: Wiring) -> "TCost":
        rotations = max(1, sum(gates.get(name, 0) * parts for name, parts in _AXIS_ROTATIONS.items()))
        per_rotation = math.ceil(3 * (math.log2(200 * rotations) - math.log2(plan.amplitude_eps)))
        return cls(per_rotation, cls.of_gates(gates, per_rotation), max(0, 2 * len(reflected_qubits(wiring)) - 5))

    @classmethod
    def of_oracle(cls, oracle: Oracle) -> "TCost":
        built = Counter(oracle.preparation.count_ops()) + Counter(oracle.evaluation.count_ops())
        return cls.of(built + _unbuilt(oracle.wiring), oracle.plan, oracle.wiring)

    def of_run(self, cost: Cost) -> int:
        return cost.queries * self.per_query + 4 * cost.grover_calls * self.reflection_toffolis


@dataclass(frozen=True)
class Counts:
    qubits: int
    gates: int
    toffolis: int
    rotations: int
    t_count: int
    depth: int


@dataclass(frozen=True)
class Resources:
    operator: Counts
    """Those of A."""
    stages: dict[str, Counts]
    """A stage's qubits are those that it touches, and its depth is its own, as if it ran alone."""
    loader_built: bool
    """If not, the loader's table is counted by its formula, and taken to run one gate at a time."""
    t_cost: TCost
    reflected: int

    def of_run(self, cost: Cost) -> Counts:
        """All the shots of a run, one after another. The reflection is a ladder of Toffolis between X and H gates."""
        one, ladder = self.operator, self.t_cost.reflection_toffolis
        return Counts(
            one.qubits,
            cost.queries * one.gates + cost.grover_calls * (ladder + 2 * self.reflected + 3),
            cost.queries * one.toffolis + cost.grover_calls * ladder,
            cost.queries * one.rotations,
            self.t_cost.of_run(cost),
            cost.queries * one.depth + cost.grover_calls * (ladder + 5),
        )


def count_resources(plan: Plan, limits: Limits = DEFAULT_LIMITS, *, style: str = "toffoli") -> Resources:
    net = CountingNetlist(limits)
    wiring, _ = assemble(net, plan, style=style)
    net.flush()
    t_cost = TCost.of(net.whole.gates + _unbuilt(wiring), plan, wiring)

    def counts(tally: Tally, with_table: bool, qubits: int | None = None) -> Counts:
        gates = tally.gates + _unbuilt(wiring) if with_table else tally.gates
        return Counts(
            qubits or len(tally.touched.union(wiring.grid if with_table else ())),
            sum(gates.values()),
            gates["ccx"],
            sum(gates[name] for name in _AXIS_ROTATIONS),
            TCost.of_gates(gates, t_cost.per_rotation),
            tally.depth + with_table * wiring.unbuilt_gates,
        )

    stages = {stage: counts(net.tallies[stage], stage == "loader") for stage in STAGES}
    built, reflected = not wiring.unbuilt_gates, len(reflected_qubits(wiring))
    return Resources(counts(net.whole, True, net.qubits), stages, built, t_cost, reflected)
