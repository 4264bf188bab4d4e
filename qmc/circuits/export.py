"""A or Q^k A as QPY, OpenQASM 3 or a picture of its blocks."""

import io
from collections.abc import Callable

from qiskit import QuantumCircuit, QuantumRegister, qasm3, qpy
from qiskit.circuit import Gate

from optionspec import Limits
from qmc.circuits.grover import amplified, grover_operator
from qmc.circuits.oracle import Oracle

_QPY_VERSION = 13  # the oldest that Qiskit 2 writes, and all its releases read


def _circuit(oracle: Oracle, power: int, limits: Limits) -> QuantumCircuit:
    limits.check("gates", oracle.gates * (2 * power + 1), f"Q^{power} A", "Use a smaller --power")
    return amplified(oracle.circuit(), grover_operator(oracle, ladder=True), power) if power else oracle.circuit()


def _qpy(oracle: Oracle, power: int, limits: Limits) -> bytes:
    buffer = io.BytesIO()
    qpy.dump(_circuit(oracle, power, limits), buffer, version=_QPY_VERSION)
    return buffer.getvalue()


def _qasm(oracle: Oracle, power: int, limits: Limits) -> bytes:
    # Left to look for multiples of π, the exporter writes an angle under 1e-9 as 0, and s is smaller than that.
    return str(qasm3.dumps(_circuit(oracle, power, limits), disable_constants=True)).encode()


def _picture(oracle: Oracle, power: int, limits: Limits) -> bytes:
    """One wire per group of qubits, and one box per stage."""
    import matplotlib.pyplot as plt  # slow to import

    wiring = oracle.wiring
    sizes = {"grid": len(wiring.grid), "work": 0, "selector": len(wiring.selector), "objective": 1}
    sizes["work"] = oracle.qubits - sum(sizes.values())
    wires = {name: QuantumRegister(1, f"{name}({size})") for name, size in sizes.items() if size}
    sketch = QuantumCircuit(*wires.values())

    def box(label: str, *names: str) -> None:
        if present := [wires[name][0] for name in names if name in wires]:
            sketch.append(Gate("block", len(present), [], label=label), present)

    for stage, names in (
        ("loader", ("grid", "work")),
        ("payoff", ("grid", "work") if "work" in wires else ("grid", "objective")),
        ("encoding", ("work", "selector", "objective")),
    ):
        if oracle.stage_gates.get(stage):
            box(f"{stage}: {oracle.stage_gates[stage]:,} gates", *names)
    if power:
        sketch.barrier(label=f"Q × {power}")
        box("Z", "objective")
        box("A†", *sizes)
        box("reflect about 0", "grid", "selector", "objective")
        box("A", *sizes)
    figure, buffer = sketch.draw("mpl", style="bw", fold=-1), io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110, bbox_inches="tight")
    plt.close(figure)
    return buffer.getvalue()


FORMATS: dict[str, Callable[[Oracle, int, Limits], bytes]] = {".qpy": _qpy, ".qasm": _qasm, ".png": _picture}
