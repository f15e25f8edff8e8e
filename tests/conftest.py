import os
import pickle
import shutil
import sys
from contextlib import redirect_stdout

import pytest
from hypothesis import HealthCheck, Phase, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Where every outside program has been installed, a skipped test is a fault."""
    report = yield
    if report.skipped and os.environ.get("CWAUDIT_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"skipped: {report.longrepr}"
    return report


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run the command line in a scratch folder; gives the exit status, standard output and standard error."""
    from cwaudit.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


class _InThisProcess:
    """A worker without its process, which takes longer to start than most solvers to run."""

    def __init__(self, make, **_):
        self._make, self._served = make, None

    def call(self, method, *arguments, timeout):
        self._served = self._served or self._make()
        with redirect_stdout(sys.stderr):
            answer = getattr(self._served, method)(*pickle.loads(pickle.dumps(arguments)))
        return pickle.loads(pickle.dumps(answer))

    launch = close = lambda self: None


@pytest.fixture(scope="session")
def _octave_host(tmp_path_factory):
    from cwaudit.solvers.octave_host import Host

    if not shutil.which("octave-cli"):
        pytest.skip("Octave is not installed")
    return _InThisProcess(lambda: Host("octave-cli", tmp_path_factory.mktemp("octave")))


@pytest.fixture
def octave(_octave_host, monkeypatch, tmp_path):
    """Writes files into the current folder, a scratch one. One Octave process runs them for all tests."""
    monkeypatch.setattr("cwaudit.solvers.octave.Worker", lambda *_, **__: _octave_host)
    monkeypatch.chdir(tmp_path)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())

    return write


@pytest.fixture
def in_this_process(monkeypatch):
    """For tests of what is said of a solver, rather than of how it is run."""
    monkeypatch.setattr("cwaudit.solvers.python.Worker", _InThisProcess)
    monkeypatch.setattr(sys, "path", [*sys.path])


@pytest.fixture
def all_rough(monkeypatch):
    """The checker multiplies matrices of any order as it does large ones."""
    for name in "PACKED_ORDER", "PACKED_ROWS", "ROUGH_ORDER":
        monkeypatch.setattr(f"cwaudit.checker.{name}", 1)
