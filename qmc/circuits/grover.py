"""The Grover operator Q = −A·S₀·A†·S_χ."""

import math

from qiskit import QuantumCircuit

from qmc.circuits.oracle import Oracle, Wiring


def reflected_qubits(wiring: Wiring) -> list[int]:
    """The qubits that S₀ tests. The arithmetic is a permutation, so A† returns every other one to |0⟩."""
    return [*wiring.grid, *wiring.selector, wiring.objective]


def grover_operator(oracle: Oracle) -> QuantumCircuit:
    operator, tested = oracle.circuit(), reflected_qubits(oracle.wiring)
    *controls, objective = tested
    step = operator.copy_empty_like()
    step.global_phase = math.pi
    step.z(objective)
    step.compose(operator.inverse(), inplace=True)
    step.x(tested)
    step.h(objective)
    if controls:
        step.mcx(controls, objective)
    else:
        step.x(objective)
    step.h(objective)
    step.x(tested)
    step.compose(operator, inplace=True)
    return step


def amplified(operator: QuantumCircuit, step: QuantumCircuit, power: int) -> QuantumCircuit:
    """Q^k A, from A and Q."""
    circuit = operator.copy()
    for _ in range(power):
        circuit.compose(step, inplace=True, copy=False)
    return circuit
