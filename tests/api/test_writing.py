"""Writing is atomic, and what is written reads back."""

import json
import os
import stat
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from cwaudit._errors import InputError
from cwaudit.files import read
from cwaudit.output import check_array_path, check_writable, write_arrays, write_bytes, write_text

EXTENSIONS = [".npz", ".mat", ".json", ".npy", ".csv", ".TXT"]


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_doubles_come_back(tmp_path: Path, extension: str) -> None:
    matrix = np.array([[0, 1, 2], [1 / 3, 5e-324, -1e308], [np.nan, np.inf, -np.inf]])
    write_arrays(tmp_path / f"x{extension}", {"X": matrix})
    (array,) = read(tmp_path / f"x{extension}").arrays.values()
    np.testing.assert_array_equal(array.values, matrix, strict=True)
    assert not array.beyond_double


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_decimal_text_comes_back(tmp_path: Path, extension: str) -> None:
    texts = [["0", "1", "2"], ["0." + "3" * 60, "1.5e-400", "1.0"]]
    write_arrays(tmp_path / f"x{extension}", {"X": np.array(texts)})
    (array,) = read(tmp_path / f"x{extension}").arrays.values()
    assert array.values.tolist() == [[float(text) for text in row] for row in texts]
    if extension != ".mat":
        assert array.exact is not None
        assert array.exact.tolist() == [[Fraction(text) for text in row] for row in texts]


def test_json_is_strict(tmp_path: Path) -> None:
    write_arrays(tmp_path / "x.json", {"a": np.array([0.5, np.inf]), "b": np.array(2.0)})
    assert json.loads((tmp_path / "x.json").read_text()) == {"a": [0.5, "inf"], "b": 2}


def test_unsuitable_formats(tmp_path: Path) -> None:
    with pytest.raises(InputError, match=r"one of \.npz, \.mat, \.json, \.npy, \.csv, \.txt"):
        check_array_path(tmp_path / "x.xls", 1)
    with pytest.raises(InputError, match="holds one array, not 2"):
        check_array_path(tmp_path / "x.csv", 2)
    with pytest.raises(InputError, match="A has 3 axes"):
        write_arrays(tmp_path / "x.csv", {"A": np.zeros((2, 2, 2))})
    check_array_path(tmp_path / "x.npz", 2)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "cause"),
    [("", "is a folder"), ("new/", "is a folder"), ("no/x", "not exist"), ("\0", "file name")],
)
def test_unwritable_paths(tmp_path: Path, name: str, cause: str) -> None:
    with pytest.raises(InputError, match=cause):
        check_writable(f"{tmp_path}/{name}")
    with pytest.raises(InputError, match=cause):
        write_text(f"{tmp_path}/{name}", "")


def test_no_permission(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    (tmp_path / "old").touch()
    monkeypatch.setattr(os, "access", lambda *_: False)  # No mode bits would stop root.
    for name in ("old", "new"):
        with pytest.raises(InputError, match="permission denied"):
            check_writable(tmp_path / name)


def test_a_failed_write_keeps_the_old_file(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    def fail(*_: object) -> None:
        raise OSError(28, "No space left on device")

    write_text(tmp_path / "x", "old")
    monkeypatch.setattr(os, "replace", fail)
    with pytest.raises(InputError, match="no space left"):
        write_text(tmp_path / "x", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_permissions_and_links_are_kept(tmp_path: Path) -> None:
    plain, target, link = tmp_path / "plain", tmp_path / "target", tmp_path / "link"
    plain.touch()
    write_text(target, "old")
    assert target.stat().st_mode == plain.stat().st_mode
    target.chmod(0o640)
    link.symlink_to(target)
    write_text(link, "Ψ")
    assert link.is_symlink() and target.read_bytes() == "Ψ".encode()
    assert stat.S_IMODE(target.stat().st_mode) == 0o640


def test_streams_are_written_not_replaced(tmp_path: Path, capfd: pytest.CaptureFixture[str]) -> None:
    os.mkfifo(tmp_path / "pipe")
    output = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_bytes(tmp_path / "pipe", b"data")
    assert os.read(output, 9) == b"data" and (tmp_path / "pipe").is_fifo()
    os.close(output)
    write_text("/dev/stdout", "shown")
    assert capfd.readouterr().out == "shown"
