"""A progress bar on standard error, if that is a terminal and the work proves long."""

import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sized
from typing import TypeVar

T = TypeVar("T")

QUIET_SECONDS = 2.0  # work that is over sooner shows no bar
_SHOWN = threading.Lock()  # a terminal has room for one bar: that of the loop which asks first


def tracked(steps: Iterable[T], description: str, total: int | None = None) -> Iterator[T]:
    """The steps of a loop, unchanged."""
    if total is None and isinstance(steps, Sized):
        total = len(steps)
    rest, began = iter(steps), time.monotonic()
    if sys.stderr is None or not sys.stderr.isatty():
        yield from rest
        return
    for done, step in enumerate(rest, start=1):
        yield step
        is_long = done != total and time.monotonic() - began > QUIET_SECONDS
        if is_long and _SHOWN.acquire(blocking=False):
            try:
                from rich.console import Console
                from rich.progress import Progress

                with Progress(
                    console=Console(stderr=True), transient=True, redirect_stdout=False
                ) as bar:
                    yield from bar.track(rest, total=total, completed=done, description=description)
            finally:
                _SHOWN.release()
