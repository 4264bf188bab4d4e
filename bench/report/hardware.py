"""The view past queries: gates, qubits, and the T-gate rate at which a quantum run would break even."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bench.records import Measurement, ResourceRecord, Rival
from bench.report.series import Priced
from bench.report.style import Plot, label, legend, line_style, new_figure, png
from bench.report.tables import Table, Value
from bench.report.text import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_FAMILIES = 4


@dataclass(frozen=True)
class Point:
    """One quantum method on one option at one ε."""

    name: str
    family: str
    """Options of one kind on different numbers of assets share a family."""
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


def _family(line: Measurement) -> str:
    market = {key: value for key, value in line.option.get("market", {}).items() if key in ("rate", "maturity")}
    return json.dumps([line.option.get("payoff", {}).get("kind", ""), market, line.version])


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
            where = option.name, _family(first), first.assets or 1, series.label, str(first.engine), cell.eps
            yield Point(*where, first.qubits, gates, int(t_count), rivals.get("mc"), best)


def points_of(options: Sequence[Priced], counted: Sequence[ResourceRecord]) -> list[Point]:
    """The stored resource counts if there are any, since they reach further; else those of the records."""
    return [
        Point(
            r.name,
            _family(r),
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


def _lines(axes: "Axes", points: Sequence[Point], x: str, y: str) -> None:
    by_method: dict[str, list[Point]] = defaultdict(list)
    for point in points:
        by_method[point.method].append(point)
    variants = any(" " in method for method in by_method)
    for index, (method, own) in enumerate(by_method.items()):
        pairs = sorted((getattr(p, x), float(getattr(p, y)) if getattr(p, y) < 1e200 else math.nan) for p in own)
        name = label(f"{method} [{'+'.join(sorted({point.source for point in own}))}]")
        axes.plot(*zip(*pairs, strict=True), label=name, **line_style(method, index if variants else None))
    axes.set(xscale="log", yscale="log")


def _size_plot(title: str, points: Sequence[Point]) -> bytes:
    counts = sorted({point.assets for point in points})
    assets = 2 if 2 in counts else counts[0]
    eps = min({p.eps for p in points}, key=lambda eps: (-sum(p.eps == eps for p in points), abs(math.log(eps / 1e-3))))
    figure, (gates, qubits) = new_figure(f"{title}: gates and qubits", 2)
    _lines(gates, [point for point in points if point.assets == assets], "eps", "gates")
    gates.set(xlabel="ε", ylabel="total gates of the run, loader included", title=f"{assets} asset(s)")
    gates.xaxis.set_inverted(True)
    _lines(qubits, [point for point in points if point.eps == eps], "assets", "qubits")
    qubits.set(xlabel="number of assets", ylabel="logical qubits", title=f"ε = {number(eps)}")
    qubits.set_xticks(counts, map(str, counts))
    qubits.set_xticks([], minor=True)
    legend(figure)
    return png(figure)


def _map(title: str, points: Sequence[Point]) -> bytes:
    """Each cell is the quantum method with the fewest T gates there."""
    values, counts = sorted({p.eps for p in points}, reverse=True), sorted({p.assets for p in points})
    leanest: dict[tuple[int, int], Point] = {}
    for point in sorted(points, key=lambda point: -point.t_count):
        leanest[counts.index(point.assets), values.index(point.eps)] = point
    methods = ", ".join(sorted({point.method for point in leanest.values()}))
    figure, panels = new_figure(f"{title}: break-even rate of {label(methods, 40)}, as log₁₀ of T gates a second", 2)
    grids = np.full((2, len(counts), len(values)), np.nan)
    for (row, column), point in leanest.items():
        for side, rival in enumerate((point.mc, point.best)):
            grids[side, row, column] = math.log10(rival.break_even_hz) if rival else np.nan
    least, most = np.nanmin(grids), np.nanmax(grids) + 1e-9
    for side, axes in enumerate(panels):
        image: Any = axes.imshow(grids[side], cmap="cividis", vmin=least, vmax=most, aspect="auto", origin="lower")
        for (row, column), point in leanest.items():
            if rival := (point.mc, point.best)[side]:
                value = grids[side, row, column]
                text = f"{value:.1f}{'*' * rival.extrapolated}" + (
                    f"\n{label(rival.method)}" if side and len(values) <= 6 else ""
                )
                colour = "white" if value < (least + most) / 2 else "black"
                axes.text(column, row, text, ha="center", va="center", fontsize=7.5, color=colour)
        axes.grid(False)
        axes.set_xticks(range(len(values)), map(number, values), fontsize=8, rotation=30 * (len(values) > 6))
        axes.set_yticks(range(len(counts)), map(str, counts))
        axes.set(
            xlabel="ε", ylabel="number of assets", title=("against mc", "against the fastest classical method")[side]
        )
    figure.colorbar(image, ax=panels, shrink=0.8)
    return png(figure)


def hardware_plots(points: Sequence[Point]) -> Iterator[Plot]:
    families: dict[str, list[Point]] = defaultdict(list)
    for point in points:
        families[point.family].append(point)
    for index, (family, members) in enumerate(list(families.items())[:_MOST_FAMILIES], 1):
        chosen: dict[int, str] = {}  # one option for each number of assets
        own = [point for point in members if chosen.setdefault(point.assets, point.name) == point.name]
        title = label(own[0].name if len(chosen) == 1 else json.loads(family)[0], 30)
        yield Plot(
            f"hardware-{index}-size.png", "Total gates against ε, and qubits against assets.", _size_plot(title, own)
        )
        if any(point.best for point in own):
            caption = "The break-even rate. A * marks a classical time extrapolated from a measured rate."
            yield Plot(f"hardware-{index}-break-even.png", caption, _map(title, own))
