"""Options from a path, whatever kind of file it is."""

from os import PathLike
from pathlib import Path

from optionspec.errors import InputError
from optionspec.limits import DEFAULT_LIMITS, Limits
from optionspec.option import Option
from optionspec.reading.book import read_book
from optionspec.reading.text import read_document
from optionspec.schema import FieldError

_BOOKS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")


def read_options(
    source: str | PathLike[str], limits: Limits = DEFAULT_LIMITS, encoding: str | None = None
) -> list[Option]:
    """The option of a TOML or JSON spec, or all the options of a CSV or xlsx book."""
    path = Path(source)
    if path.suffix.lower() in _BOOKS:
        return read_book(path, limits, encoding)
    if path.suffix.lower() in (".xls", ".ods", ".numbers"):
        raise InputError(f"{path}: this kind of workbook is not read; save it as xlsx or CSV")
    try:
        return [Option.from_spec(read_document(path, limits, encoding), path.stem, limits)]
    except FieldError as error:
        raise InputError(f"{path}: {error}") from None
