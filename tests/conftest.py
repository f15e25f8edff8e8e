import os
import pickle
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


@pytest.fixture
def in_this_process(monkeypatch):
    """For tests of what is said of a solver, rather than of how it is run."""
    monkeypatch.setattr("cwaudit.solvers.python.Worker", _InThisProcess)
    monkeypatch.setattr(sys, "path", [*sys.path])
