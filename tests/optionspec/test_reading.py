import csv
import io
import json

import openpyxl
import pytest

from optionspec import CannotRun, InputError, Limits, Option, read_options
from optionspec.reading import values
from tests.support import EXAMPLES, FIXTURES, example, option, spec

BOOK = (EXAMPLES / "book.csv").read_text(encoding="utf-8")
CALL = {"kind": "call", "strike": 100}


def read(tmp_path, name, content, **keywords):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_options(path, **keywords)


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("31%", 0.31),
        (" 0,31 ", 0.31),
        ("7,3 %", 0.073),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1\u00a0234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("1,234,567", 1234567),
        ("0,125", 0.125),
        ("\u22120.5", -0.5),
        ("$100", 100),
        ("1,5E-02", 0.015),
    ],
)
def test_numbers_as_people_type_them(text, number):
    assert values.number(text) == number


@pytest.mark.parametrize("value", ["1,234", "1,2,3", "1 2", "1_000", "nan", float("inf"), 10**400, True, "", [1]])
def test_what_is_not_clearly_a_number_is_refused(value):
    with pytest.raises(ValueError, match=r"ambiguous|number"):
        values.number(value)


@pytest.mark.parametrize(
    ("market", "payoff", "words"),
    [
        ({"volatilty": 0.2}, CALL, ["market.volatilty", "'volatility'"]),
        ({"volatility": 40}, CALL, ["market.volatility", "ambiguous", "40%"]),
        ({"rate": 5}, CALL, ["market.rate", "ambiguous"]),
        ({"spot": [100, -1]}, CALL, ["market.spot[1]", "positive"]),
        ({"spot": [1, 2], "volatility": [0.1, 0.2, 0.3]}, CALL, ["market.volatility", "3 value"]),
        ({"spot": [1, 1, 1], "correlation": -0.9}, CALL, ["correlation matrix", "negative eigenvalue -0.8"]),
        ({"correlation": [[1, 0.2], [0.3, 1]]}, CALL, ["market.correlation", "not symmetric"]),
        ({"covariance": [[0.04]]}, CALL, ["market.covariance", "one or the other"]),
        ({"maturity": "soon"}, CALL, ["market.maturity", "40d"]),
        ({"time": 2}, CALL, ["market.time", "after the maturity"]),
        ({"rate": None}, CALL, ["market.rate", "missing"]),
        ({}, {"kind": "basket-cal", "strike": 1}, ["payoff.kind", "'basket-call'"]),
        ({}, {"kind": "call", "strikes": 1}, ["payoff.strikes", "'strike'"]),
        ({}, {**CALL, "asset": 1}, ["payoff.asset", "0 to 0"]),
        ({}, {"kind": "bull-spread", "strikes": [2, 1]}, ["payoff.strikes", "rise"]),
        ({"spot": [1, 1]}, {"kind": "cpwa", "terms": [{"pieces": [{"a": [1]}]}]}, ["payoff.terms[0].pieces[0].a"]),
        ({}, {"kind": "cpwa", "terms": [{"sign": 2, "pieces": [{"a": [1]}]}]}, ["payoff.terms[0].sign"]),
    ],
)
def test_a_bad_spec_names_its_field(market, payoff, words):
    with pytest.raises(InputError) as error:
        option(payoff, **market)
    assert all(word in str(error.value) for word in words), error.value


def test_ways_to_say_one_market_agree():
    plain = option(CALL, spot=[100, 100], correlation=0.5, maturity=0.2).model
    for other in (
        option(CALL, assets=2, correlation=[[1, "50%"], [0.5, 1]], maturity="73d"),
        option(CALL, volatility=None, covariance=[[0.04, 0.02], [0.02, 0.04]], maturity=1.2, time=1),
    ):
        assert other.model.covariance == pytest.approx(plain.covariance)
        assert other.model.forward == pytest.approx(plain.forward)


def test_a_volatility_that_needed_its_percent_sign_reads_back():
    wild = option(CALL, volatility="412.3%")
    assert Option.from_spec(json.loads(json.dumps(wild.to_spec()))).market.volatility == 4.123


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding):
    toml = "# Zürich\n" + (EXAMPLES / "basket.toml").read_text().replace("basket-call", " Basket Call").replace(
        "rate", "RATE"
    )
    assert read(tmp_path, "basket.toml", toml.replace("\n", "\r\n").encode(encoding)) == [example("basket")]
    assert read(tmp_path, "b.csv", BOOK.replace("\n", "\r\n").encode(encoding)) == read_options(EXAMPLES / "book.csv")


def test_another_code_page_can_be_named(tmp_path):
    content = BOOK.replace("Zürich", "Москва").encode("cp1251")
    assert read(tmp_path, "b.csv", content, encoding="cp1251")[0].name == "Москва call"


def test_a_book_row_equals_its_spec():
    capped = read_options(EXAMPLES / "book.csv")[2].model
    assert capped.covariance == pytest.approx(example("bull-spread").model.covariance)
    assert [term.intercepts.tolist() for term in capped.payoff.terms] == [[-3.7, 0], [-4.3, 0]]


def test_a_book_saved_by_a_european_spreadsheet(tmp_path):
    header, *rows = BOOK.replace(",", " ; ").replace(".", ",").replace("0,31", "31 %").splitlines()
    content = "\n".join(["sep=;", "My book, March;;", "", header.upper().replace("_", " "), ";;;", *rows, "", ""])
    assert read(tmp_path, "b.csv", content) == read_options(EXAMPLES / "book.csv")


def test_a_workbook(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Notes only"])
    page = workbook.create_sheet("book")
    page.append(["A title"])
    for row in csv.reader(io.StringIO(BOOK)):
        page.append([float(cell) if cell[-1:].isdigit() and cell[0] in "-0123456789" else cell or None for cell in row])
    workbook.save(tmp_path / "b.xlsx")
    assert read_options(tmp_path / "b.xlsx") == read_options(EXAMPLES / "book.csv")
    page["G4"] = "=0.2*2"  # never calculated, so it must not pass for an empty correlation
    workbook.save(tmp_path / "b.xlsx")
    with pytest.raises(InputError, match="sheet 'book', row 4, column 'correlation'"):
        read_options(tmp_path / "b.xlsx")


def test_a_column_of_the_users_own_is_ignored(tmp_path):
    content = "".join(f"{'seen' if row else '# Desk'},{line}\n" for row, line in enumerate(BOOK.splitlines()))
    assert read(tmp_path, "b.csv", content) == read_options(EXAMPLES / "book.csv")


def test_pairwise_correlations(tmp_path):
    header = (
        "kind,strike,spot_1,spot_2,spot_3,volatility,rate,maturity,correlation_1_2,correlation_3_1,correlation_2_3\n"
    )
    (made,) = read(tmp_path, "b.csv", header + "call on max,1,1,2,3,1,0,1,0.1,0.2,0.3")
    assert made.model.covariance.tolist() == [[1, 0.1, 0.2], [0.1, 1, 0.3], [0.2, 0.3, 1]]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("1250.5", '"1,234"', ["row 5", "'spot_1'", "ambiguous"]),
        ("0.31", "40", ["row 3", "'volatility_2'", "ambiguous"]),
        ("0.2,0.31", "0.2,", ["row 3", "'volatility_2'", "empty"]),
        ("maturity", "maturty", ["row 1", "'maturity'"]),
        ("97.5,,,0.5,0.5", "97,5,,,0.5,0.5", ["row 3", "no heading"]),
        ("capped", '"capped', ["quotes"]),
        ("spot_2", "Spot 1", ["twice"]),
    ],
)
def test_a_bad_book_names_its_row_and_column(tmp_path, old, new, words):
    with pytest.raises(InputError) as error:
        read(tmp_path, "b.csv", BOOK.replace(old, new))
    assert all(word in str(error.value) for word in words), error.value


@pytest.mark.parametrize(
    ("name", "content"),
    [("a.toml", "[market"), ("a.json", '{"name": 1, "name": 2}'), ("a.json", "[]"), ("a.xlsx", "x"), ("a.csv", "")],
)
def test_an_unreadable_file_is_named(tmp_path, name, content):
    with pytest.raises(InputError, match=name):
        read(tmp_path, name, content)


def test_limits_name_the_flag_that_lifts_them():
    with pytest.raises(CannotRun, match="--limit assets="):
        Option.from_spec(spec(CALL, assets=10**9))
    with pytest.raises(CannotRun, match="--limit file-bytes="):
        read_options(EXAMPLES / "book.csv", Limits(file_bytes=10))
    assert Option.from_spec(spec(CALL, assets=501), limits=Limits.parse(["assets=1e3"])).assets == 501


def test_a_format_1_spec_opens():
    (made,) = read_options(FIXTURES / "format-1" / "spec.toml")
    assert (made.name, made.assets, made.market.horizon) == ("sample", 2, pytest.approx(30 / 365))
