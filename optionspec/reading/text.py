"""Bytes to text to TOML or JSON data: the one place where input files are opened and decoded."""

import codecs
import json
import logging
import tomllib
from pathlib import Path
from typing import Any

from optionspec.errors import InputError
from optionspec.limits import Limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limits: Limits) -> bytes:
    try:
        limits.check("file_bytes", path.stat().st_size, str(path))
        with path.open("rb") as file:
            # A pipe or a device has no size to check in advance.
            data = file.read() if path.is_file() else file.read(int(min(limits.file_bytes, 2**31)) + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    limits.check("file_bytes", len(data), str(path))
    return data


def _detect(data: bytes, path: Path) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        logging.getLogger("qmcbench").warning(
            "%s is not UTF-8 and was read as Windows-1252. If names look wrong, give --encoding.", path
        )
        return "cp1252"
    return "utf-8"


def read_text(path: Path, limits: Limits, encoding: str | None = None) -> str:
    """The file's text with "\\n" line ends. Without `encoding`, that is told from the bytes."""
    data = read_bytes(path, limits)
    encoding = encoding or _detect(data, path)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"--encoding: unknown encoding {encoding!r}; try utf-8, cp1250 or cp1251") from None
    except UnicodeError:
        raise InputError(f"{path} is not {encoding} text; save it as UTF-8, or give --encoding") from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {key!r} is given twice")
        table[key] = value
    return table


def read_document(path: Path, limits: Limits, encoding: str | None = None) -> Any:
    """The data of a TOML or JSON file."""
    text = read_text(path, limits, encoding).replace("\u00a0", " ")  # as in text copied from a web page
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid {'JSON' if is_json else 'TOML'}: {error}. "
            'Text, "31%" and "40d" need double quotes, and a bare number needs a decimal point, not a comma.'
        ) from None
