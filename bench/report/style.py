"""The look that all plots share."""

import io
import textwrap
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from bench.registry import METHODS
from bench.report.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness. Markers differ too.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000", "#56B4E9", "#777777")
MOST_FAMILIES = 4  # of options, in the plots against the number of assets
_MARKERS = "os^Dv<>PXh"
_RANK = {
    name: rank
    for rank, name in enumerate(
        sorted(METHODS, key=lambda name: (not METHODS[name].by_default, not METHODS[name].slope))
    )
}


@dataclass(frozen=True)
class Plot:
    file: str
    caption: str
    image: bytes


def line_style(method: str, variant: int | None = None) -> dict[str, Any]:
    """A method keeps its colour in every plot, unless a plot has several variants of it. Quantum is filled."""
    rank = _RANK.get(method, len(_RANK)) if variant is None else variant
    colour, quantum = PALETTE[rank % len(PALETTE)], method in METHODS and METHODS[method].quantum
    marker = {
        "marker": _MARKERS[rank % len(_MARKERS)],
        "markersize": 5,
        "markerfacecolor": colour if quantum else "white",
    }
    return {"color": colour, "linewidth": 1.4, **marker}


def label(text: str, width: int = 70) -> str:
    """Users' text for Matplotlib, which would read $…$ as mathematics."""
    return textwrap.shorten(printable(text), width, placeholder=" …").replace("$", r"\$")


def new_figure(title: str, panels: int, rows: int = 1) -> tuple["Figure", list["Axes"]]:
    from matplotlib.figure import Figure  # slow to import; needs no screen

    figure = Figure((max(7.0, 4.9 * panels), 0.9 + 3.7 * rows), layout="constrained")
    figure.suptitle(title)
    axes = list(figure.subplots(rows, panels, squeeze=False).ravel())
    for each in axes:
        each.grid(alpha=0.25)
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def asset_ticks(axes: "Axes", counts: list[int]) -> None:
    axes.set_xticks(counts, map(str, counts))
    axes.set_xticks([], minor=True)


def legend(figure: "Figure") -> None:
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if entries:
        columns = max(1, min(4, int(figure.get_figwidth() * 13) // (8 + max(map(len, entries)))))
        figure.legend(
            list(entries.values()), list(entries), loc="outside lower center", ncols=columns, frameon=False, fontsize=9
        )


def png(figure: "Figure") -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support|Data has no positive")
        figure.savefig(buffer, format="png", dpi=110, metadata={"Software": None})
    return buffer.getvalue()
