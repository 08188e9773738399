"""The command line: parse arguments, call the library, print."""

import gc
import io
import os
import signal
import sys
from typing import NoReturn

from tepsim.core.errors import InputError, TepsimError

_FAILED = 1
_BAD_INPUT = 2
_INTERRUPTED = 130


def main() -> None:
    """Exit with 0 when the job ran, 2 for bad input, 3 at a closed gate, 130 on an interrupt, and 1 otherwise."""
    interrupts = []

    def interrupt(number: int, frame: object) -> None:
        interrupts.append(number)
        raise KeyboardInterrupt

    try:
        # Termination cleans up as Ctrl-C does.
        signal.signal(signal.SIGTERM, interrupt)
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, interrupt)
        _run()
    except BaseException as error:
        # A library that is interrupted while it loads may raise something else.
        if interrupts or isinstance(error, KeyboardInterrupt):
            sys.exit(_INTERRUPTED)
        raise
    finally:
        # Python's last collection would take a tenth of a run, only to free what the libraries made.
        gc.freeze()


def _run() -> None:
    from tepsim.cli.commands import app

    _prepare_process()
    try:
        app(prog_name="tepsim")
    except InputError as error:
        _fail(_BAD_INPUT, str(error))
    except TepsimError as error:
        _fail(_FAILED, str(error))
    except MemoryError:
        _fail(_FAILED, "out of memory. Use fewer steps or controllers.")
    except OSError as error:
        where = f" ({os.fsdecode(error.filename)})" if error.filename else ""
        _fail(_FAILED, f"{error.strerror or error}{where}. Any earlier result is unchanged.")


def _prepare_process() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # At the default threshold the collector takes a tenth of a run, walking what the imports made.
    gc.set_threshold(100_000)


def _fail(status: int, message: str) -> NoReturn:
    from tepsim.report.shared.terminal import literal

    print(f"error: {literal(message).plain}", file=sys.stderr)
    sys.exit(status)
