"""Arguments in, exit status out. Imports wait until Ctrl-C can be answered without a traceback."""

from cwaudit.cli.statuses import INTERNAL_ERROR, INTERRUPTED


def main(argv: "list[str] | tuple[str, ...] | None" = None) -> int:
    try:
        from cwaudit.cli.running import run

        return run(argv)
    except KeyboardInterrupt:
        return INTERRUPTED
    except ImportError as fault:  # Python's own status for it would read as a proved failure
        import sys

        print(f"cwaudit: its installation is broken, so nothing is proved ({fault})", file=sys.stderr)
        return INTERNAL_ERROR
