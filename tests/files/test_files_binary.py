"""numpy's formats, .mat of every version, workbooks and folders."""

import datetime
import gzip
import io
import os
import pickle
import random
import struct
import subprocess
import sys
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
from scipy import sparse

from cwaudit._errors import InputError
from cwaudit.files import read

M = np.array([[1.0, 0, 3], [0, 5, 0.1]])


@pytest.fixture
def path(tmp_path: Path) -> Path:
    return tmp_path / "data"


def saved(save: Callable[..., object], *arguments: Any, **keywords: Any) -> bytes:
    buffer = io.BytesIO()
    save(buffer, *arguments, **keywords)
    return buffer.getvalue()


def values(source: object) -> dict[str, Any]:
    return {name: array.values.tolist() for name, array in read(source).arrays.items()}


def cell(*members: object) -> Any:
    array = np.empty(len(members), dtype=object)
    for index, member in enumerate(members):
        array[index] = member
    return array


@pytest.mark.parametrize(
    "data",
    [
        saved(np.save, np.asfortranarray(M.astype(">f8"))),
        saved(np.save, M.astype("S")),
        saved(np.savez, M),
        saved(sparse.save_npz, sparse.csr_array(M)),
    ],
    ids=["npy", "npy of text", "npz without names", "sparse npz"],
)
def test_nameless_numpy_files(path: Path, data: bytes) -> None:
    path.write_bytes(data)
    assert values(path) == {"": M.tolist()}


def test_npz_never_unpickles_even_when_opened_to(path: Path) -> None:
    path.write_bytes(saved(np.savez_compressed, T=M, note="hello", objects=cell(M, None)))
    with np.load(path, allow_pickle=True) as opened:
        for contents in (read(path), read(opened)):
            assert list(contents.arrays) == ["T"]
            assert contents.skipped == {
                "note": "is text",
                "objects": "is a pickled object array, which is never loaded",
            }
    with pytest.raises(InputError, match="already closed"):
        read(opened)


def test_npz_needs_no_heavy_import(path: Path) -> None:
    path.write_bytes(saved(np.savez, T=M))
    script = "import sys, cwaudit.files as f; f.read(sys.argv[1]); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script, path], text=True).split()
    assert not {"scipy", "h5py", "openpyxl", "mpmath"} & set(modules)


def bzip2_archive(buffer: io.BytesIO) -> None:
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("T.npy", saved(np.save, M))


V6 = saved(scipy.io.savemat, {"T": M})
REFUSALS = {
    "is a Python pickle": pickle.dumps(M),
    "is compressed": gzip.compress(gzip.compress(b"1 2")),
    "Octave's binary format": b"Octave-1-L\0",
    "is a pickled object array": saved(np.save, cell(M, None)),
    "is truncated: it has 168 of its 176 bytes": saved(np.save, M)[:-8],
    "176 more bytes than its one array": saved(np.save, M) * 2,
    "truncated or damaged .npy": saved(np.save, M)[:30],
    "truncated or damaged zip": saved(np.savez, T=M)[:-30],
    "another method than deflate": saved(bzip2_archive),
    "its header is incomplete": V6[:100],
    "it ends inside T": V6[:-8],
    "a variable ends early": V6[:150],
    "two arrays named T": V6 + V6[128:],
    "an element is not a matrix": V6[:128] + b"\x09" + V6[129:],
    "T has no valid class": V6[:144] + b"\x63" + V6[145:],
    "a header is too long": V6[:158] + b"\x63" + V6[159:],
    "declares a negative size": V6[:163] + b"\xff" + V6[164:],
    "T holds more data than its size": V6[:160] + b"\x01" + V6[161:],
    "an element has no valid type": V6[:176] + b"\x63" + V6[177:],
    "T has fewer than two axes": V6[:156] + b"\x04" + V6[157:],
    "s has no valid field names": saved(scipy.io.savemat, {"s": {"ab": 1}}).replace(b"ab\0", b"abc"),
    "it ends inside U": saved(scipy.io.savemat, {"U": M}, format="4")[:-8],
    "a variable has no valid header": saved(scipy.io.savemat, {"U": M}, format="4") + b"junk",
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals(path: Path, message: str) -> None:
    path.write_bytes(REFUSALS[message])
    with pytest.raises(InputError, match=message) as caught:
        read(path)
    assert str(caught.value).startswith(str(path))


def test_unlistable_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    def deny(_: Path) -> None:
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "iterdir", deny)  # No mode bits would stop root.
    with pytest.raises(InputError, match="cannot be read: permission denied"):
        read(tmp_path)


def test_bad_paths(path: Path) -> None:
    with pytest.raises(InputError, match="does not exist"):
        read(path)
    with pytest.raises(InputError, match="is not a file name"):
        read("")
    path.touch()
    with pytest.raises(InputError, match="cannot be read: not a directory"):
        read(path / "x")


def test_pipe() -> None:
    output, entrance = os.pipe()
    os.write(entrance, saved(np.savez, T=M))
    os.close(entrance)
    assert values(f"/dev/fd/{output}") == {"T": M.tolist()}
    os.close(output)


def test_mat_v4(path: Path) -> None:
    path.write_bytes(saved(scipy.io.savemat, {"T": M, "S": sparse.csc_array(M), "s": "hi"}, format="4"))
    assert values(path) == {"T": M.tolist(), "S": M.tolist()}


WORKSPACE = {
    "model": {"S": sparse.csc_array(M), "title": "12"},
    "A": cell(M, 2 * M),
    "Z": (M + 1j).astype(np.complex64),
    "N": np.arange(12).reshape(2, 3, 2),
    "mixed": cell(M, M.T),
    "grid": cell(1, 2, 3, 4).reshape(2, 2),
}


@pytest.mark.parametrize("compressed", [False, True])
def test_mat_v6_and_v7(path: Path, compressed: bool) -> None:
    path.write_bytes(saved(scipy.io.savemat, WORKSPACE, do_compression=compressed))
    contents = read(path)
    assert values(path) == {
        "S": M.tolist(),
        "A": [M.tolist(), (2 * M).tolist()],
        "Z": M.astype(np.float32).tolist(),
        "N": np.arange(12).reshape(2, 3, 2).tolist(),
    }
    assert contents.arrays["Z"].precision.name == "float32" and contents.arrays["Z"].imaginary is not None
    assert list(contents.skipped) == ["mixed", "grid"]


@pytest.mark.thorough
def test_mutated_mat_files_never_crash(path: Path) -> None:
    generator = random.Random(4)
    originals = [saved(scipy.io.savemat, {name: value}) for name, value in WORKSPACE.items()]
    for _ in range(1500):
        original = generator.choice(originals)
        body = bytearray(original[128:])
        for _ in range(generator.randint(1, 3)):
            body[generator.randrange(0, len(body), 2)] = generator.choice([0, 1, 5, 14, 17, 99, 255])
        if generator.random() < 0.5:
            packed = zlib.compress(body)
            body = bytearray(struct.pack("<2I", 15, len(packed)) + packed)
        path.write_bytes(original[:128] + body)
        with suppress(InputError):
            read(path)


def put(group: Any, name: str, matlab_class: str, data: Any) -> Any:
    group[name] = np.asarray(data).T
    group[name].attrs["MATLAB_class"] = np.bytes_(matlab_class)
    return group[name]


def test_mat_v73(path: Path) -> None:
    with h5py.File(path, "w", userblock_size=512) as file:
        blocks = [put(file, f"#refs#/{k}", "double", k * M).ref for k in (1, 2)]
        put(file, "A", "cell", np.array([blocks], dtype=h5py.ref_dtype))
        put(file, "model/N", "double", np.arange(12).reshape(2, 3, 2))
        put(file, "Z", "single", np.array([[(1, np.inf)]], dtype=[("real", "f4"), ("imag", "f4")]))
        put(file, "title", "char", np.array([[49, 50]], np.uint16))
        file["words"] = ["of any length"]
        put(file, "when", "datetime", [[1]])
        put(file, "e", "double", np.array([0, 3], np.uint64)).attrs["MATLAB_empty"] = 1
        columns = sparse.csc_array(M)
        file["S/data"], file["S/ir"], file["S/jc"] = columns.data, columns.indices, columns.indptr
        file["zero/jc"] = np.zeros(2, np.uint64)
        file["S"].attrs["MATLAB_sparse"] = file["zero"].attrs["MATLAB_sparse"] = 2
    assert values(path) == {
        "A": [M.tolist(), (2 * M).tolist()],
        "N": np.arange(12).reshape(2, 3, 2).tolist(),
        "Z": [[1]],
        "e": [],
        "S": M.tolist(),
        "zero": [[0], [0]],
    }
    assert read(path).skipped == {
        "when": "is a MATLAB object or function handle",
        "words": "holds no numbers",
    }
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(InputError, match=r"truncated or damaged v7\.3"):
        read(path)


def cyclic_cell(file: Any) -> None:
    dataset = file.create_dataset("x", (1, 1), dtype=h5py.ref_dtype)
    dataset[0, 0] = dataset.ref


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda file: file.update(x=h5py.ExternalLink("other.h5", "/x")), "links are never followed"),
        (lambda file: file.create_dataset("x", (1,), "f8", external="other.bin"), "in another file"),
        (lambda file: file.create_virtual_dataset("x", h5py.VirtualLayout((1,), "f8")), "in another file"),
        (lambda file: file.update(x=file["/"]), "contains itself"),
        (cyclic_cell, "contains itself"),
        (lambda file: file["T"].attrs.clear(), "is HDF5 but not MATLAB's"),
    ],
)
def test_hdf5_refusals(path: Path, spoil: Callable[[Any], object], message: str) -> None:
    with h5py.File(path, "w") as file:
        put(file, "T", "double", M)
        spoil(file)
    with pytest.raises(InputError, match=message):
        read(path)


def workbook(**sheets: list[list[object]]) -> bytes:
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def test_workbook(path: Path) -> None:
    labelled: list[list[object]] = [["Rates"], [], [None, 0, 1], [0, -1, 1], [1, 0.1, "-1/10"]]
    path.write_bytes(workbook(T=labelled, c=[[1], [-1]], Notes=[["Made in 2020"]], Sheet4=[]))
    assert values(path) == {"T": [[-1, 1], [0.1, -0.1]], "c": [[1], [-1]]}
    assert read(path).skipped == {}
    path.write_bytes(workbook(Sheet1=[[1, 2]], Sheet2=[]))
    assert values(path) == {"": [[1, 2]]}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[1, "=-A1"]], "array T, row 1: the formula in column 2 has no stored value"),
        ([[1, 2], [3, True]], "row 2: 'True' in column 2 is not a number"),
        ([], "is empty"),
    ],
)
def test_workbook_refusals(path: Path, rows: list[list[object]], message: str) -> None:
    path.write_bytes(workbook(T=rows))
    with pytest.raises(InputError, match=message):
        read(path)


def test_notes_need_not_be_a_table_but_data_must(path: Path) -> None:
    notes: list[list[object]] = [["version", 2], ["date", datetime.date(2024, 1, 2)], ["age", "=TODAY()"]]
    path.write_bytes(workbook(P=[[1], [""]], Origin=notes, mass=[]))
    np.testing.assert_array_equal(read(path).arrays["P"].values, [[1], [np.nan]])
    assert list(read(path).skipped) == ["Origin", "mass"]
    path.write_bytes(workbook(P=[[1]], c=[[1, 2, datetime.date(2024, 1, 2)]]))
    with pytest.raises(InputError, match="array c, row 1: '2024-01-02 00:00:00' in column 3"):
        read(path)


def test_no_array_hides_another(tmp_path: Path) -> None:
    np.savez(tmp_path / "all.npz", format=[1], shape=[2], data=[3], Psi=[4])
    (tmp_path / "Psi.txt").write_text("no convergence")
    contents = read(tmp_path)
    assert list(contents.arrays) == ["format", "shape", "data", "Psi"]
    assert contents.skipped == {"Psi.txt": "holds no table of numbers"}


def test_folder(tmp_path: Path) -> None:
    files = {"T.csv": "1,2", "README": "1 model\n2 2 x", ".DS_Store": "\0", "about.txt": "words", "T.png": ""}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "old").mkdir()
    np.savez(tmp_path / "more.npz", c=[3])
    contents = read(tmp_path)
    assert values(tmp_path) == {"T": [[1, 2]], "c": [3]}
    assert set(contents.skipped) == {"about", "old"}
    assert contents.arrays["T"].place == f"{tmp_path / 'T.csv'}, array T"

    (tmp_path / "c.txt").write_text("4")
    with pytest.raises(InputError, match=r"two arrays named c, in c\.txt and in more\.npz"):
        read(tmp_path)
    (tmp_path / "c.txt").write_text("4 5\n6")
    with pytest.raises(InputError, match=r"c\.txt, line 2"):
        read(tmp_path)
