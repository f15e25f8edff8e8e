"""What differs on Windows, simulated."""

import errno
import runpy
import subprocess
import sys
import types
from pathlib import Path

import pytest
from hypothesis import given, strategies as st

import cwaudit
from cwaudit._errors import Breakdown
from cwaudit.solvers import words
from cwaudit.solvers.base import Order
from cwaudit.solvers.program import Program
from cwaudit.tools.batch import store
from cwaudit.workers import Worker, serving, worker
from processes import eventually, is_alive, needs_proc

WINDOWS = types.SimpleNamespace(platform="win32")


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        (r"C:\tools\solve.exe {model}", [r"C:\tools\solve.exe", "{model}"]),
        (
            r'"C:\Program Files\m.exe" -batch "f(' + "'{model}')\"",
            [r"C:\Program Files\m.exe", "-batch", "f('{model}')"],
        ),
        (r'a\\\b d"e f"g h', [r"a\\\b", "de fg", "h"]),
        (r"a\\\"b c d", [r"a\"b", "c", "d"]),
        (r'a\\\\"b c" d ""', [r"a\\b c", "d", ""]),
        ('"a""b" c', ['a"b', "c"]),
    ],
)
def test_a_command_is_split_as_windows_does(monkeypatch, command, expected):
    monkeypatch.setattr(words, "sys", WINDOWS)
    assert words.split(command) == words.split(words.joined(expected)) == expected
    with pytest.raises(ValueError, match="No closing"):
        words.split(command + ' "')


@given(st.lists(st.text("a \t\\\"'", max_size=6), max_size=4))
def test_splitting_undoes_python_s_own_quoting(arguments):
    assert words._split_as_windows(subprocess.list2cmdline(arguments)) == arguments


@pytest.mark.parametrize(
    ("number", "cause"), [(errno.EACCES, "another batch"), (errno.ENOLCK, "cannot be locked")]
)
def test_a_folder_that_cannot_be_locked(tmp_path, monkeypatch, number, cause):
    def locking(*_):
        raise OSError(number, "refused")

    monkeypatch.setattr(store, "sys", WINDOWS)
    monkeypatch.setitem(sys.modules, "msvcrt", types.SimpleNamespace(locking=locking, LK_NBLCK=2))
    with pytest.raises(cwaudit.InputError, match=cause), store.locked(tmp_path):
        pass


@needs_proc
def test_a_timeout_kills_the_children_without_a_process_group(run, monkeypatch):
    monkeypatch.setattr(serving, "sys", WINDOWS)
    solver = Program(["sh", "-c", "sleep 600 & echo $! > pid; wait", "{model}", "{result}"], "json")
    with pytest.raises(Breakdown, match="timeout"):
        solver.answer(Order({"Q": [[0.0]]}, timeout=0.5, max_steps=0))
    eventually(lambda: not is_alive(Path("pid").read_text().strip()))


@needs_proc
def test_a_worker_outlives_no_parent_without_fork(tmp_path):
    """The worker's pipes stay open, so only watching the parent can end it."""
    program = "import sys, types; from cwaudit.workers import serving as s;"
    program += "s.sys = types.SimpleNamespace(platform='win32'); s.serve(sys.argv[1], int(sys.argv[2]))"
    with subprocess.Popen(["sleep", "600"]) as parent:
        command = [sys.executable, "-c", program, tmp_path / "scratch", str(parent.pid)]
        with subprocess.Popen(command, stdin=subprocess.PIPE) as child:
            try:
                eventually((tmp_path / "scratch").exists)
            finally:
                parent.kill()
            child.wait(60)
    assert not (tmp_path / "scratch").exists()


def test_a_closed_pipe_s_einval_is_a_crash(monkeypatch):
    class Closed(subprocess.Popen):
        def __init__(self, _, **pipes):
            super().__init__([sys.executable, "-c", "exit(5)"], **pipes)
            self.stdin.close()
            self.stdin = types.SimpleNamespace(write=self.refuse, close=lambda: None)

        def refuse(self, _):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(worker.subprocess, "Popen", Closed)
    with pytest.raises(Breakdown, match="status 5"):
        Worker(list).call("copy", timeout=60)


def test_the_scripts_find_the_windows_interpreter(monkeypatch):
    script = Path(__file__).parents[2] / "scripts" / "environment.py"
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        found = runpy.run_path(str(script))
    assert found["PYTHON"].parts[-3:] == (".venv", "Scripts", "python.exe")
    with pytest.raises(SystemExit, match="7"):
        found["python"]("-c", "exit(7)", interpreter=sys.executable)
