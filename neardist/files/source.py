"""Open a file, and tell its format from its first bytes rather than from its name."""

import gzip
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from itertools import chain
from pathlib import Path
from typing import Protocol, runtime_checkable

from neardist.errors import InputError
from .binary import labelled_file, workbook
from .decoding import text_chunks
from .delimited import Delimited
from .dialect import Dialect
from .grid import Grid

BLOCK = 2**22  # bytes read at a time
_WORKBOOK = re.compile(rb"PK\x03\x04|\xd0\xcf\x11\xe0")
_LABELLED = {
    "sav": re.compile(rb"\$FL[23]"),
    "dta": re.compile(rb"<stata_dta>|[h-s][\x01\x02]\x01\x00"),
}


@runtime_checkable
class _Readable(Protocol):
    def read(self, size: int, /) -> bytes | str: ...


@contextmanager
def opened(
    source: object, dialect: Dialect, notes: list[str], as_numbers: Callable[[str], bool]
) -> Iterator[Grid]:
    """The cells of a path, of ``"-"`` for standard input, or of an open file."""
    if not isinstance(source, str | os.PathLike | _Readable):
        raise InputError(f"source={source!r} must be a path or an open file.")
    try:
        with _stream(source) as stream:
            yield _grid(_blocks(stream), dialect, notes, as_numbers)
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {str(source)!r}: {reason}.") from None


def _stream(path: str | os.PathLike[str] | _Readable) -> AbstractContextManager[_Readable]:
    if not isinstance(path, str | os.PathLike):
        return nullcontext(path)
    if path == "-":
        return nullcontext(sys.stdin.buffer)
    if "\0" in str(path):
        raise OSError("it is not a valid path")
    file = Path(path).expanduser() if str(path).startswith("~/") else Path(path)
    return gzip.open(file) if file.suffix.lower() == ".gz" else file.open("rb")


def _blocks(stream: _Readable) -> Iterator[bytes]:
    size = BLOCK // 4  # the first block is read as text, which is slow, to learn the columns
    while block := stream.read(size):
        yield block.encode(errors="replace") if isinstance(block, str) else block
        size = BLOCK


def _grid(
    blocks: Iterator[bytes], dialect: Dialect, notes: list[str], as_numbers: Callable[[str], bool]
) -> Grid:
    first = next(blocks, b"")
    blocks = chain([first], blocks)
    if _WORKBOOK.match(first):
        return workbook(b"".join(blocks), dialect.sheet, dialect.skip, notes)
    if dialect.sheet is not None:
        raise InputError(f"sheet={dialect.sheet!r} was given, but the file is not a workbook.")
    for kind, signature in _LABELLED.items():
        if signature.match(first):
            return labelled_file(b"".join(blocks), kind, as_numbers)
    return Delimited(text_chunks(blocks, dialect.encoding, notes), dialect, notes)
