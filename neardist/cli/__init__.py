"""The command line: arguments in, reports out."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from neardist.errors import AccuracyError, InputError, ReliabilityWarning


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Exit with 0 for a result, 2 for bad input, and 3 where a number could not be reached."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        from .app import app

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ReliabilityWarning)  # the report has it as a note
            try:
                app(arguments, prog_name="neardist")
            finally:
                sys.stdout.flush()
    except (InputError, ImportError) as error:
        _fail(error, 2)
    except AccuracyError as error:
        _fail(error, 3)
    except MemoryError:
        _fail("There is not enough memory for this.", 3)
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit
        sys.exit(141)
    sys.exit(0)


def _fail(error: object, status: int) -> NoReturn:
    from neardist.reports.layout import printable

    print(f"neardist: {printable(str(error))}", file=sys.stderr)
    sys.exit(status)
