"""The view past queries: gates, qubits, and the T-gate rate at which a quantum run would break even."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from bench.records import ResourceRecord, Rival
from bench.report.series import Priced
from bench.report.tables import Table, Value
from bench.report.text import number


@dataclass(frozen=True)
class Point:
    """One quantum method on one option at one ε."""

    name: str
    family: tuple[str, ...]
    assets: int
    method: str
    source: str
    """The engine that ran, or "counted" for `qmcbench resources`."""
    eps: float
    qubits: int
    gates: int
    t_count: int
    mc: Rival | None
    best: Rival | None


def _measured(option: Priced) -> Iterator[Point]:
    """Points from a comparison, whose classical times are those of its own runs on the same machine."""
    for series in option.series:
        for cell in series.cells if series.comparable and series.engine else ():
            first, t_count = cell.records[0], cell.mean("t_count")
            if not t_count or not first.qubits or not first.gates:
                continue
            rivals = {
                other.method: Rival.against(int(t_count), other.method, seconds)
                for other in option.series
                if not other.engine and (other.first.version, other.first.alpha) == (first.version, first.alpha)
                for same in other.cells
                if same.eps == cell.eps and (seconds := same.mean("seconds"))
            }
            best = min(rivals.values(), key=lambda rival: rival.seconds, default=None)
            gates = first.gates * int(cell.mean("queries") or 0)
            where = option.name, first.family, first.assets or 1, series.label, str(first.engine), cell.eps
            yield Point(*where, first.qubits, gates, int(t_count), rivals.get("mc"), best)


def points_of(options: Sequence[Priced], counted: Sequence[ResourceRecord]) -> list[Point]:
    """The stored resource counts if there are any, since they reach further; else those of the records."""
    return [
        Point(
            r.name,
            r.family,
            r.assets,
            r.method,
            "counted",
            r.eps,
            r.qubits,
            r.run["gates"],
            r.run["t_count"],
            r.mc,
            r.best_classical,
        )
        for r in counted
    ] or [point for option in options for point in _measured(option)]


def hardware_table(points: Sequence[Point]) -> Table:
    def rival(of: Rival | None) -> list[Value]:
        return [of.seconds, "extrapolated" if of.extrapolated else "measured", of.break_even_hz] if of else [None] * 3

    columns = ["name", "assets", "method", "source", "eps", "qubits", "total_gates", "total_t_count"]
    columns += [
        "mc_seconds",
        "mc_time_is",
        "break_even_hz",
        "best",
        "best_seconds",
        "best_time_is",
        "break_even_hz_best",
    ]
    rows = [
        [
            p.name,
            p.assets,
            p.method,
            p.source,
            p.eps,
            p.qubits,
            p.gates,
            p.t_count,
            *rival(p.mc),
            p.best.method if p.best else None,
            *rival(p.best),
        ]
        for p in points
    ]
    note = "The break-even rate is the run's T count over the classical time: the logical T gates a second that tie."
    return Table("What a quantum computer would need", columns, rows, note)


def hardware_answer(points: Sequence[Point]) -> list[str]:
    sentences = []
    for field, whom in (("mc", "mc"), ("best", "the fastest classical method")):
        if rivalled := [(getattr(p, field), p) for p in points if getattr(p, field)]:
            rival, point = min(rivalled, key=lambda pair: pair[0].break_even_hz)
            sentences.append(
                f"Against {whom}, the lowest break-even rate found is {number(rival.break_even_hz)} logical "
                f"T gates a second: {point.method} ties with {rival.method} on {point.name} at ε = {number(point.eps)} "
                f"(classical time {'extrapolated' if rival.extrapolated else 'measured'})."
            )
    return sentences
