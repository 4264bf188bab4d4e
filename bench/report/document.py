"""A report's content, put together from results."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from bench.records import Measurement
from bench.report._ranking import ranking_table
from bench.report._threshold import passing, threshold_lines, threshold_plot, threshold_table
from bench.report.answer import answer, version_warning
from bench.report.growth import growth_plots
from bench.report.hardware import hardware_answer, hardware_table, points_of
from bench.report.hardware_plots import hardware_plots
from bench.report.plots import option_plots
from bench.report.series import organise
from bench.report.style import Plot
from bench.report.summary import SIMULATION_NOTE, comparison_table, slopes_table, unfinished_table
from bench.report.tables import Table
from bench.report.text import slug
from bench.runs.results import Results

_MOST_DESCRIBED, _MOST_PLOTTED, _MOST_WARNINGS = 50, 12, 8
_ENGINES = {
    "exact": "the circuit's gates on every grid point; shots are drawn from sin²((2k+1)θ).",
    "sampled": "the circuit's gates on drawn grid points. Its counts and the circuit's bias are measured. Where a "
    "record says that it ran against the reference, its price leans on that.",
    "aer": "the whole circuit Q^k A, gate by gate.",
}


@dataclass(frozen=True)
class Document:
    tables: dict[str, Table]
    """By the stem of their CSV file. "table" is the main one."""
    answers: list[tuple[str, list[str]]] = field(default_factory=list)
    galleries: list[tuple[str, list[Plot]]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    facts: list[str] = field(default_factory=list)


def _facts(results: Results) -> Iterator[str]:
    for engine in sorted({record.engine for record in results.records if record.engine}):
        yield f"Engine {engine}: {_ENGINES.get(engine, 'unknown to this release.')}"
    yield SIMULATION_NOTE
    for machine, jobs, threads in dict.fromkeys((r.machine, r.jobs, r.threads) for r in results.records):
        yield f"Machine: {machine}; {jobs} job(s) at once, on {threads} thread(s) each."
    lines: list[Measurement] = [*results.records, *results.resources]
    for versions in dict.fromkeys(tuple(line.versions.items()) for line in lines):
        yield "Versions: " + ", ".join(f"{name} {version}" for name, version in versions) + "."
    for machine, model in dict.fromkeys((line.machine, line.synthesis_model) for line in results.resources):
        yield f"Resource counts, with classical times on {machine}: {model}"


def document_of(results: Results, *, plots: bool = True) -> Document:
    options = organise(results.records)
    points = points_of(options, results.resources)
    tables = {"slopes": slopes_table(options), "table": comparison_table(options)}
    if (ranking := ranking_table(options)).rows:
        tables["ranking"] = ranking
    if points:
        tables["hardware"] = hardware_table(points)
    if threshold := threshold_lines(results.resources):
        tables["threshold"] = threshold_table(threshold)
    if results.unfinished:
        tables["unfinished"] = unfinished_table(results.unfinished)

    answers = [(option.name, answer(option)) for option in options[:_MOST_DESCRIBED]]
    if sentences := hardware_answer(points):
        answers.append(("In time rather than queries", sentences))
    if threshold:
        answers.append(("The threshold", [passing(threshold)]))
    warnings = [warning] if (warning := version_warning(options)) else []
    counts = Counter(warning for record in results.records for warning in record.warnings)
    warnings += [f"{count} run(s): {warning}" for warning, count in counts.most_common(_MOST_WARNINGS)]
    if len(counts) > _MOST_WARNINGS:
        warnings.append(f"The records have {len(counts) - _MOST_WARNINGS} more warnings.")
    if len(options) > _MOST_PLOTTED:
        warnings.append(
            f"Of {len(options)} options, the first {_MOST_PLOTTED} are plotted and the first {_MOST_DESCRIBED} "
            "described. The tables have them all."
        )

    galleries = []
    if plots:
        if threshold:
            galleries.append(("The threshold", [threshold_plot(threshold)]))
        for number, option in enumerate(options[:_MOST_PLOTTED], 1):
            galleries.append((option.name, list(option_plots(option, f"{number:02}-{slug(option.name)}"))))
        if growth := list(growth_plots(options)):
            galleries.append(("Growth with the number of assets", growth))
        if points:
            galleries.append(("What a quantum computer would need", list(hardware_plots(points))))
    return Document(tables, answers, galleries, warnings, list(_facts(results)))
