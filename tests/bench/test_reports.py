import csv
import json
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import bench
from bench.records import Record
from bench.report.answer import answer, crossing
from bench.report.fits import fit_rate
from bench.report.series import organise
from bench.report.summary import comparison_table
from tests.support import EXAMPLES, FIXTURES, ROOT, spec

NAME = '=1+1 <script>x</script> | [bold]$\\frac{&_%#~^}$ ../é 期权 "q" \x1b[2J\nend'


def records(method, constant, slope, values=(1e-1, 1e-2, 1e-3), **fields):
    common = {"name": "x", "method": method, "alpha": 0.05, "price": 1, "low": 0, "high": 2, "seconds": 1}
    common |= {"engine": "exact" if method.startswith("q-") else None, "error": 0, "reference_error": 0, **fields}
    return [Record(eps=eps, seed=s, queries=round(constant * eps**slope), **common) for eps in values for s in range(2)]


@pytest.mark.parametrize(
    ("constant", "slope", "words"),
    [
        (500, -1, "overtakes mc at ε ≈ 0.002 (within the measured range)"),
        (1e6, -1, "would overtake mc at ε ≈ 1e-6 (extrapolated"),
        (1, -1, "at every ε measured"),
        (100, -3, "never overtakes"),
    ],
)
def test_crossings(constant, slope, words):
    (option,) = organise(records("mc", 1, -2) + records("q-linear", constant, slope))
    assert words in crossing(*option.series[::-1])


def test_the_cheapest_method_is_named_at_each_eps():
    (option,) = organise(records("mc", 1, -2) + records("q-linear", 500, -1))
    assert "The cheapest in queries is mc from ε = 0.1 to 0.01, then q-linear at ε = 0.001." in answer(option)


def test_a_coarse_reference_is_said_and_not_scored():
    options = organise(records("mc", 1, -2, error=5e-3, reference_error=5e-4))
    table = comparison_table(options)
    assert [row[table.columns.index("error")] for row in table.rows] == [5e-3, 5e-3, None]
    assert any("2 runs are not scored" in sentence for sentence in answer(options[0]))


def test_a_mean_count_keeps_every_digit():
    wide = [record.model_copy(update={"queries": 2**80 + 2 * record.seed}) for record in records("q-theorem", 1, -1)]
    assert str(2**80 + 1) in comparison_table(organise(wide)).csv()


def test_the_bootstrap_interval_holds_the_true_slope():
    rng, values = np.random.default_rng(0), 2.0 ** -np.arange(6, 14)
    fits = [fit_rate({eps: eps**-1.5 * rng.lognormal(0, 0.4, 8) for eps in values}) for _ in range(100)]
    assert sum(fit.low <= -1.5 <= fit.high for fit in fits) >= 90
    assert max(fit.high - fit.low for fit in fits) < 0.3


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.links = set(), "", []
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_a_name_stays_text_everywhere(cli, tmp_path):
    Path("odd.json").write_text(json.dumps({"name": NAME, **spec({"kind": "call", "strike": 100})}))
    flags = ["--method", "mc", "--method", "q-linear", "--method", "q-bounded", "--eps", 1, "--eps", 0.5, "--seeds", 2]
    result, shown = (
        cli("compare", "odd.json", *flags, "--out", "run"),
        NAME.replace("\x1b", "\\x1b").replace("\n", "\\n"),
    )
    assert result.code == 0
    for output in (result.out, cli("price", "odd.json", "--method", "mc", "--eps", 1).out):
        assert shown in output
        assert "\x1b" not in output
    assert set(bench.load("run").name) == {NAME}

    page = Page("run/report.html")
    assert shown in page.text
    assert "script" not in page.tags
    assert page.links
    assert all(link.startswith("data:image/png") for link in page.links)
    with open("run/table.csv", newline="", encoding="utf-8") as file:
        assert {row["name"] for row in csv.DictReader(file)} == {f"'{NAME}"}
    markdown = Path("run/table.md").read_text(encoding="utf-8")
    assert "<script" not in markdown
    assert len({len(re.findall(r"(?<!\\)\|", line)) for line in markdown.split("\n\n")[1].splitlines()}) == 1
    assert all(re.fullmatch(r"[a-z0-9-]+\.png", path.name) for path in Path("run/plots").iterdir())
    assert {path.name for path in tmp_path.iterdir()} == {"odd.json", "run"}

    latex = Path("run/table.tex").read_text(encoding="ascii")
    assert "\\frac" not in latex
    if shutil.which("pdflatex"):
        subprocess.run(
            ["pdflatex", "-halt-on-error", "table.tex"], cwd="run", check=True, capture_output=True, input=b""
        )


def test_growth_with_assets_is_plotted_and_a_study_of_skips_has_a_report(tmp_path):
    options = [spec({"kind": "call-on-max", "strike": 100}, assets=assets) for assets in (1, 2)]
    bench.compare(options, methods=["sobol", "q-linear"], eps=1, seeds=1, out=tmp_path / "a")
    assert {"growth-1.png", "hardware-1-break-even.png"} <= {path.name for path in (tmp_path / "a/plots").iterdir()}
    assert bench.compare(options, methods="q-bounded", eps=1, seeds=1, out=tmp_path / "b").empty
    assert "unbounded" in Page(tmp_path / "b/report.html").text


def test_a_folder_without_its_manifest_keeps_the_users_pictures(cli):
    bench.compare(EXAMPLES / "call.toml", methods=["sobol", "q-linear"], eps=0.02, seeds=1, out="run")
    Path("run/.report-files").unlink()
    Path("run/plots/mine.png").write_text("mine")
    assert cli("report", "run").code == 0
    assert Path("run/plots/mine.png").read_text() == "mine"


def test_folders_merge_without_doubling(cli):
    for folder, seeds, eps in (("a", 2, 0.02), ("b", 3, 0.02), ("b", 1, 0.01)):
        study = bench.study.Study.of([EXAMPLES / "call.toml"], methods="mc", eps=eps, seeds=seeds)
        bench.api.run_study(study, folder, with_report=False)
    assert cli("report", "a", "b", "--out", "both").code == 0
    with open("both/table.csv", newline="") as file:
        assert [(row["eps"], row["runs"]) for row in csv.DictReader(file)] == [("0.02", "3"), ("0.01", "1")]


def test_a_table_from_pytest_benchmark(cli):
    path = FIXTURES / "pytest-benchmark.json"
    assert cli("report", path, "--out", "out").code == 0
    saved = {entry["name"]: entry for entry in json.loads(path.read_text())["benchmarks"]}
    with open("out/table.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == len(saved)
    for row in rows:
        assert int(row["queries"]) == saved[row["benchmark"]]["extra_info"]["queries"]
        assert float(row["seconds"]) == saved[row["benchmark"]]["stats"]["median"]


def test_a_table_from_asv_has_a_column_per_commit(cli):
    folder = ROOT / "results" / "asv"
    assert cli("report", folder, "--out", "out").code == 0
    commits = {path.name[:8] for path in folder.glob("*/*-*.json")}
    with open("out/table.csv", newline="") as file:
        rows = {(row["benchmark"], row["case"]): row for row in csv.DictReader(file)}
    queries = rows["counts.Counts.track_queries", "q-theorem"]
    assert len(commits) >= 3
    assert all(float(queries[commit]) > 1e14 for commit in commits)
    assert ("counts.Counts.track_shots", "mc") not in rows
