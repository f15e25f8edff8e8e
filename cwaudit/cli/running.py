"""Call the function that the command names, print what it returns, and choose the exit status."""

import gc
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import cwaudit
from cwaudit._errors import InputError, Undecided
from cwaudit._streams import printing, readable
from cwaudit.cli.arguments import parser
from cwaudit.cli.statuses import BAD_INPUT, INTERNAL_ERROR, INTERRUPTED, OF_VERDICT


def run(argv: Sequence[str] | None) -> int:
    arguments, words = None, sys.argv[1:] if argv is None else argv
    try:
        with _reliable_interrupts():
            return _run(**(arguments := vars(parser(words).parse_args(words))))
    except InputError as fault:
        _complain(str(fault))
        return BAD_INPUT
    except MemoryError:
        _complain("the memory ran out, so nothing is proved")
        return BAD_INPUT
    except Undecided as reason:
        _complain(f"nothing is proved, as {reason}")
        return OF_VERDICT["undecided"]
    except KeyboardInterrupt:
        _complain("interrupted")
        return INTERRUPTED
    except (Exception, SystemExit) as fault:  # the status of an exit could be taken for a verdict
        if isinstance(fault, SystemExit) and arguments is None:
            raise
        if os.environ.get("CWAUDIT_TRACEBACK"):
            import traceback

            with suppress(OSError):
                traceback.print_exc()
        _complain(
            f"internal error, so nothing is proved ({type(fault).__name__}: {fault}); CWAUDIT_TRACEBACK=1 shows where"
        )
        return INTERNAL_ERROR
    finally:
        _drop_unwritable_output()


def _run(subcommand: str, **options: Any) -> int:
    from cwaudit.reporting.progress import progress_bar

    if isinstance(sys.stdout, io.TextIOWrapper):  # a file's name may hold bytes that are not text
        sys.stdout.reconfigure(errors="backslashreplace")
    with progress_bar():
        outcome = _imported(subcommand)(**options)
        getattr(outcome, "_shown", None)  # its findings and estimates can take long too
    if options.get("json") != "-":
        with printing():
            _show(subcommand, options, outcome)
    for message in getattr(outcome, "_unwritten", ()):
        raise InputError(message)
    return OF_VERDICT[getattr(outcome, "verdict", "pass")]


def _imported(command: str) -> Any:
    """What imports make is never garbage, so the collector is kept from looking through it again and again."""
    if "numpy" in sys.modules:  # the process is someone else's
        return getattr(cwaudit, command)
    gc.disable()
    try:
        return getattr(cwaudit, command)
    finally:
        gc.freeze()
        gc.enable()


def _show(command: str, options: dict[str, Any], outcome: Any) -> None:
    if hasattr(outcome, "_print"):
        outcome._print()
    else:
        print(readable(_example_text(options, outcome) if command == "example" else str(outcome), sys.stdout))


def _example_text(options: dict[str, Any], outcome: dict[str, Any]) -> str:
    if "name" not in options:
        return "\n".join(f"{name:18}{summary}" for name, summary in outcome.items())
    if "output" in options:
        return f"Wrote {options['name']} ({', '.join(outcome)}) to {options['output']}."
    import json

    return json.dumps({name: array.tolist() for name, array in outcome.items()})


def _complain(message: str) -> None:
    # Names from files must not reach the terminal as control codes.
    line = "".join(c if c.isprintable() else repr(c)[1:-1] for c in message)
    with suppress(AttributeError, OSError, ValueError):  # standard error may be absent, full or closed
        sys.stderr.write(f"cwaudit: {readable(line, sys.stderr)}\n")


def _drop_unwritable_output() -> None:
    """Python would try to write it again as it exits, and then change the exit status."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except (OSError, ValueError):
            with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())


@contextmanager
def _reliable_interrupts() -> Iterator[None]:
    """Ctrl-C ends the block as a KeyboardInterrupt, even if a library swallows it or calls it an ImportError."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    interrupted, hook = False, sys.unraisablehook

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted, sys.unraisablehook = True, lambda _: None
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if interrupted:
            sys.unraisablehook = hook
            raise KeyboardInterrupt from None
