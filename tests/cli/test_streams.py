"""Closed, full and narrow streams, and Ctrl-C: no traceback, and no verdict's status by accident."""

import errno
import io
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import cwaudit
from cwaudit import checker
from cwaudit._streams import readable
from cwaudit.audit import solving
from cwaudit.cli import main

needs_full = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")


@pytest.fixture(autouse=True)
def model(run):
    cwaudit.example("birth-death", output="m.npz")


def shell(line):
    return subprocess.run(["sh", "-c", f'"$0" {line}', sys.executable], capture_output=True, text=True)


@pytest.mark.thorough
@needs_full
@pytest.mark.parametrize(
    ("line", "status", "complaint"),
    [
        ("solve m.npz >/dev/full 2>&1", 2, ""),
        ("solve m.npz --json - >/dev/full", 2, "no space left"),
        ("solve m.npz >&-", 2, "it is closed"),
        ("solve m.npz 2>&-", 0, ""),
        ("solve absent.npz 2>/dev/full", 2, ""),
        ("solve 2>/dev/full", 2, ""),
        ("solve 2>&-", 2, ""),
        ("--help >/dev/full", 2, "no space left"),
    ],
)
def test_full_and_closed_streams(line, status, complaint):
    done = shell(f"-m cwaudit {line}")
    assert (
        done.returncode == status and complaint in done.stderr and done.stderr.count("\n") == bool(complaint)
    )


@needs_full
@pytest.mark.parametrize("redirection", [">/dev/full 2>&1", ">&-"])
def test_the_checker_alone(redirection):
    cwaudit.solve("m.npz", certificate="c.json")
    done = shell(f"-I '{checker.__file__}' c.json {redirection}")
    assert done.returncode == 2 and "Traceback" not in done.stderr


@pytest.mark.parametrize("number", [errno.EPIPE, errno.EINVAL], ids=["posix", "windows"])
@pytest.mark.parametrize("flags", [[], ["--json", "-"]])
def test_a_reader_that_leaves_does_not_change_the_verdict(monkeypatch, number, flags):
    class Pipe(io.StringIO):
        def write(self, _):
            raise OSError(number, os.strerror(number))

    Path("wrong.json").write_text('{"pi": [1, 1]}')
    Path("two.json").write_text('{"Q": [[-1, 1], [1, -1]]}')
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", Pipe())
        assert [main(["solve", "m.npz", *flags]), main(["check", "two.json", "wrong.json", *flags])] == [0, 1]


def test_ctrl_c_during_the_first_imports():
    program = """
import signal, sys
class Interrupting:
    def find_spec(self, name, *_):
        if name in ("argparse", "numpy"):
            signal.raise_signal(signal.SIGINT)
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Interrupting())
from cwaudit.cli import main
sys.exit(main(["solve", "m.npz"]))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True)
    assert (done.returncode, done.stderr) == (130, b"")


def test_ctrl_c_that_a_library_disguises(run, monkeypatch):
    def disguise(*_):
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        raise ImportError

    monkeypatch.setattr(solving, "solve", disguise)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert run("solve", "m.npz") == (130, "", "cwaudit: interrupted\n")
    finally:
        signal.signal(signal.SIGINT, before)


def test_an_exit_within_the_audit_is_no_verdict(run, monkeypatch):
    monkeypatch.setattr(solving, "solve", lambda *_: sys.exit(0))
    assert run("solve", "m.npz")[0] == 4


@pytest.mark.thorough
@pytest.mark.parametrize(
    "words", ["verify q.npz --identities", "solve q.npz --at 1", "compare cascade", "example"]
)
def test_a_cp1252_console_gets_ascii(monkeypatch, words):
    cwaudit.example("weakly-connected", output="q.npz")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), "cp1252"))
        assert main(words.split()) in (0, 1)
    shown = console.buffer.getvalue()
    assert shown and shown.isascii() and b"\\u" not in shown


def test_symbols_are_spelt_out():
    console = io.TextIOWrapper(io.BytesIO(), "cp1252")
    assert readable("Ψ̂ ≤ λ·2⁻⁵³, A₋₁; café 表", console) == "Psi_hat <= lambda*2^-53, A_-1; café \\u8868"
