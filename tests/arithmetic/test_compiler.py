"""Compiled code is used only while it is that of the source, and cwaudit works without it."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cwaudit
from cwaudit.arithmetic import compiler
from support import birth_death


@pytest.fixture
def build(tmp_path, monkeypatch):
    """Compiles a loop beside a stand-in for the arithmetics. Gives its value, and whether it was cached."""
    (folder := tmp_path / "arithmetic").mkdir()
    (folder / "lanes.py").write_text("first")
    (source := tmp_path / "loop.py").write_text("def scaled(x):\n    return FACTOR * x\n")
    monkeypatch.setattr(compiler, "__file__", str(folder / "compiler.py"))
    monkeypatch.setattr(compiler.numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def build(factor=2.0):
        compiler._sources.cache_clear()
        exec(compile(source.read_text(), source, "exec"), names := {"FACTOR": factor, "__name__": __name__})
        loop = compiler.compiled_loop("float64(float64)")(names["scaled"])
        return loop(1.0), bool(loop.stats.cache_hits)

    yield build
    compiler._sources.cache_clear()


def test_a_cache_ends_with_a_change_of_any_constant_or_file(build, tmp_path):
    assert [build(), build(), build(3.0), build(3.0)] == [(2, False), (2, True), (3, False), (3, True)]
    (tmp_path / "arithmetic" / "lanes.py").write_text("other")
    assert build(3.0) == (3, False)
    (tmp_path / "loop.py").write_text("def scaled(x):\n    return FACTOR * x  # changed\n")
    assert build(3.0) == (3, False)


def test_a_damaged_cache_is_rebuilt(build, tmp_path):
    build()
    (file,) = (tmp_path / "cache").rglob("*.nbc")
    whole, middle = file.read_bytes(), file.stat().st_size // 2
    for damaged in b"", whole[:middle], whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]:
        file.write_bytes(damaged)
        assert [build(), build()] == [(2, False), (2, True)]
    file.unlink()
    file.mkdir()  # so that it can be neither read nor written
    assert build() == (2, False) and [*file.parent.iterdir()] == [file]


def test_the_switch_that_turns_numba_off_is_left_to_the_user_s_code(build, monkeypatch):
    monkeypatch.setattr(compiler.numba.config, "DISABLE_JIT", 1)
    assert build() == (2, False) and compiler.numba.config.DISABLE_JIT


@pytest.mark.thorough
@pytest.mark.parametrize(("trouble", "arithmetic"), [("switched off", "compiled"), ("broken", "flint")])
def test_a_large_chain_is_solved_whatever_is_wrong_with_numba(tmp_path, trouble, arithmetic):
    np.savez(tmp_path / "chain.npz", **birth_death(100, 1, 2))
    changes = {"NUMBA_DISABLE_JIT": "1", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    if trouble == "broken":
        (tmp_path / "numba.py").write_text("raise ImportError('Numba needs NumPy 1.0 or less')")
    changes["PYTHONPATH"] = os.pathsep.join([str(tmp_path), str(Path(cwaudit.__file__).parent.parent)])
    words = [sys.executable, "-m", "cwaudit", "solve", tmp_path / "chain.npz", "--json", "-"]
    done = subprocess.run(words, env=os.environ | changes, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["quantities"]["pi"]["arithmetic"] == arithmetic
