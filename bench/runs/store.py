"""A folder of results: JSON Lines files that are only ever appended to, by one writer at a time."""

import json
import logging
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from filelock import FileLock, Timeout
from pydantic import ValidationError

from bench.records import FORMAT, Line
from optionspec import CannotRun, InputError

RECORDS, UNFINISHED, RESOURCES = "records.jsonl", "unfinished.jsonl", "resources.jsonl"
_SYNC_SECONDS = 1.0
_log = logging.getLogger("qmcbench")
Kind = TypeVar("Kind", bound=Line)


def _is_torn(line: bytes) -> bool:
    """Whether this is the start of one of our lines, cut off before its end."""
    if line.endswith(b"\n") or not line.startswith((b"{", b"\0")):
        return False
    try:
        json.loads(line)
    except ValueError:
        return True
    return False


def read_lines(path: Path, kind: type[Kind]) -> Iterator[Kind]:
    """The lines of a file, if it exists. A torn last line is passed over; any other damage is an error."""
    if not path.exists():
        return
    with disk_errors(path, "read"), path.open("rb") as file:
        for number, line in enumerate(file, 1):
            if not line.strip():
                continue
            if _is_torn(line):
                _log.warning("%s: line %d was cut off while being written, and is left out.", path, number)
                continue
            try:
                data = json.loads(line)
                if isinstance(data, dict) and data.get("format", FORMAT) != FORMAT:
                    raise ValueError(f"it has format {data['format']}, and this release reads format {FORMAT}")
                yield kind.model_validate(data)
            except ValueError as error:
                first = error.errors()[0] if isinstance(error, ValidationError) else None
                cause = f"{'.'.join(map(str, first['loc']))}: {first['msg']}" if first else error
                raise InputError(
                    f"{path}, line {number} cannot be read ({cause}). The file was left as it is; mend that line, "
                    "or use another folder."
                ) from None


@contextmanager
def disk_errors(path: Path, action: str = "write") -> Iterator[None]:
    try:
        yield
    except (FileExistsError, NotADirectoryError, IsADirectoryError) as error:
        raise InputError(f"cannot {action} {path}: {error.strerror}; give another path") from None
    except OSError as error:
        advice = " What was finished is kept; mend that and run the command again." if action == "write" else ""
        raise CannotRun(f"cannot {action} {path}: {error.strerror}.{advice}") from None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder against other writers. The system frees the lock when its holder dies."""
    with disk_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / ".lock", timeout=0)
        try:
            lock.acquire()
        except Timeout:
            raise CannotRun(f"another run is writing to {folder}; wait for it, or give another --out") from None
    try:
        yield
    finally:
        lock.release()


def write_new(path: Path, content: bytes) -> None:
    """Write a file that must not exist yet. A failed write leaves nothing behind."""
    refuse_existing([path])
    with disk_errors(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb", buffering=0) as file:
            try:
                _write_all(file.fileno(), content)
            except BaseException:
                path.unlink()
                raise


def refuse_existing(paths: Iterable[Path]) -> None:
    for path in paths:
        if path.exists():
            raise InputError(f"--out: {path} exists, and results are never overwritten; move it or give another path")


def _write_all(descriptor: int, content: bytes) -> None:
    rest = memoryview(content)
    while rest:
        rest = rest[os.write(descriptor, rest) :]


class Journal:
    """Appends whole lines to a file in a `locked` folder. A line that fails halfway is taken back."""

    def __init__(self, path: Path) -> None:
        self._path, self._synced = path, time.monotonic()
        self._descriptor: int | None = None

    def __enter__(self) -> "Journal":
        if self._path.exists():
            with disk_errors(self._path):
                self._mend_end()
        return self

    def __exit__(self, *_: object) -> None:
        if self._descriptor is not None:
            with suppress(OSError):
                os.fsync(self._descriptor)
            os.close(self._descriptor)

    def _mend_end(self) -> None:
        with self._path.open("r+b") as file:
            start, last = 0, b""
            for line in file:
                start, last = start + len(last), line
            if _is_torn(last):
                with self._path.with_suffix(".torn").open("ab") as aside:
                    aside.write(last + b"\n")
                file.truncate(start)
            elif last and not last.endswith(b"\n"):
                file.write(b"\n")

    def append(self, line: Line) -> None:
        with disk_errors(self._path):
            if self._descriptor is None:
                self._descriptor = os.open(self._path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o666)
            size = os.fstat(self._descriptor).st_size
            try:
                _write_all(self._descriptor, line.to_json().encode() + b"\n")
            except BaseException:
                with suppress(OSError):
                    os.ftruncate(self._descriptor, size)
                raise
            if time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._descriptor)
                self._synced = time.monotonic()
