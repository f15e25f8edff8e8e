"""Small files that declare too much are refused before anything large is allocated."""

import io
import struct
import tracemalloc
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import mpmath
import numpy as np
import openpyxl
import pytest
import scipy.io
from scipy import sparse

from cwaudit._errors import InputError
from cwaudit.files import limits, read

SIDE, LENGTH, ENTRIES = (
    "5,000 for the side",
    "(100,000|20,000,000) for the longest axis",
    "50,000,000 entries",
)
STATES = "20,000,000 states"
NESTING, BYTES, FIELDS = "16 levels of nesting", "1,073,741,824 bytes unpacked", "5,000,000 fields of text"


def assert_refused(source: object, limit: str) -> None:
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=f"beyond the limit of {limit}"):
            read(source)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def npy(shape: tuple[int, ...], dtype: str = "<f8") -> bytes:
    buffer = io.BytesIO()
    np.lib.format.write_array_header_1_0(buffer, {"descr": dtype, "fortran_order": False, "shape": shape})
    return buffer.getvalue()


def zipped(members: dict[str, bytes], declared_size: int | None = None) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
        if declared_size:
            archive.infolist()[-1].file_size = declared_size
    return buffer.getvalue()


def mat(value: object, version: str = "5") -> bytes:
    buffer = io.BytesIO()
    scipy.io.savemat(buffer, {"x": value}, format=version)
    return buffer.getvalue()


def mat_v7(value: object, shape: tuple[int, int]) -> bytes:
    plain = mat(value)
    packed = zlib.compress(plain[128:160] + struct.pack("<2i", *shape) + plain[168:])
    return plain[:128] + struct.pack("<2I", 15, len(packed)) + packed


def nested(depth: int) -> dict[str, Any]:
    return {"a": nested(depth - 1) if depth else 1}


def hdf5(fill: Callable[[Any], object]) -> bytes:
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        fill(file)
        for item in file.values():
            item.attrs["MATLAB_class"] = np.bytes_("double")
    return buffer.getvalue()


def hdf5_sparse(file: Any) -> None:
    file["x/jc"] = np.zeros(3, np.uint64)
    file["x"].attrs["MATLAB_sparse"] = 10**9


def xlsx_parts(*replacements: tuple[bytes, bytes]) -> dict[str, bytes]:
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active.append([1])
    book.save(buffer)
    with zipfile.ZipFile(buffer) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for old, new in replacements:
        parts["xl/worksheets/sheet1.xml"] = parts["xl/worksheets/sheet1.xml"].replace(old, new)
    return parts


def sparse_npz(shape: tuple[int, int]) -> bytes:
    buffer = io.BytesIO()
    sparse.save_npz(buffer, sparse.coo_array(shape))
    return buffer.getvalue()


OCTAVE = b"# name: x\n# type: "
EMPTY_SPARSE = b"# name: x%d\n# type: sparse matrix\n# nnz: 0\n# rows: 5000\n# columns: 5000\n"
BOMBS: dict[str, tuple[Callable[[], bytes], str]] = {
    "npy": (lambda: npy((5001, 5001)), SIDE),
    "npy axes": (lambda: npy((1,) * 17), "16 axes"),
    "npy text": (lambda: npy((5000, 5000), "<U1"), FIELDS),
    "npz": (lambda: zipped({"x.npy": npy((10**12,))}), LENGTH),
    "npz stack": (lambda: zipped({"x.npy": npy((1000, 1000, 1000))}), ENTRIES),
    "npz unpacked": (lambda: zipped({"x.npy": npy((1,))}, 2**31), BYTES),
    "npz sparse": (lambda: sparse_npz((10**8, 10**8)), STATES),
    "v4": (lambda: struct.pack("<5i", 0, 10**6, 10**6, 0, 2) + b"x\0", SIDE),
    "v4 sparse": (lambda: mat(sparse.coo_array((10**5, 10**6)), "4"), SIDE),
    "v7": (lambda: mat_v7(1.0, (10**6, 10**6)), SIDE),
    "v7 sparse": (lambda: mat_v7(sparse.csc_array((1, 1)), (10**9, 1)), LENGTH),
    "v7 cell": (lambda: mat_v7(np.ones(1, object), (5000, 5000)), "200,000 variables"),
    "v6 element": (lambda: mat(1.0)[:180] + struct.pack("<I", 2**31), BYTES),
    "v6 nesting": (lambda: mat(nested(20)), NESTING),
    "v7.3": (lambda: hdf5(lambda f: f.create_dataset("x", (10**6, 10**6), "f8")), SIDE),
    "v7.3 in all": (
        lambda: hdf5(lambda f: [f.create_dataset(x, (5000, 5000), "f8") for x in "abc"]),
        ENTRIES,
    ),
    "v7.3 chunk": (
        lambda: hdf5(lambda f: f.create_dataset("x", (1,), "f8", maxshape=(None,), chunks=(2**28,))),
        BYTES,
    ),
    "v7.3 sparse": (lambda: hdf5(hdf5_sparse), LENGTH),
    "v7.3 nesting": (lambda: hdf5(lambda f: f.create_group("a/" * 20)), NESTING),
    "octave": (lambda: OCTAVE + b"diagonal matrix\n# rows: 9999\n# columns: 9999\n", SIDE),
    "octave in all": (lambda: b"".join(EMPTY_SPARSE % k for k in range(3)), ENTRIES),
    "octave range": (lambda: OCTAVE + b"range\n# base, limit, increment\n0 1e300 1e-300\n", LENGTH),
    "octave nesting": (lambda: (OCTAVE + b"cell\n# rows: 1\n# columns: 1\n") * 20, NESTING),
    "matrix market": (
        lambda: b"%%MatrixMarket matrix coordinate real general\n99999999 99999999 0\n",
        STATES,
    ),
    "xlsx": (lambda: zipped(xlsx_parts((b"A1:A1", b"A1:XFD1048576"))), FIELDS),
    "xlsx area": (lambda: zipped(xlsx_parts((b"A1:A1", b"A1:ZZ99999"))), FIELDS),
    "xlsx far row": (lambda: zipped(xlsx_parts((b'row r="1"', b'row r="999999999"'))), "200,000 rows"),
    "xlsx unpacked": (lambda: zipped(xlsx_parts(), 2**28), "134,217,728 bytes of text"),
    "json nesting": (lambda: b"[" * 50_000, NESTING),
    "json axes": (lambda: b"[" * 20 + b"]" * 20, "16 axes"),
    "json list": (lambda: b"[" + b"0," * 5_000_001 + b"0]", "5,000,000 fields"),
    "square table": (lambda: (b"0," * 5100 + b"0\n") * 200 + b"0,0\n" * 5100, SIDE),
    "printed list": (lambda: b"x = [" + b"0 " * 5_000_001 + b"]", FIELDS),
    "digits": (lambda: b"0." + b"3" * 10_001, "10,000 digits"),
    "exponent": (lambda: b"1e999999999", "100,000 for a decimal exponent"),
    "long exponent": (lambda: b"1e-" + b"9" * 5000, "100,000 for a decimal exponent"),
    "many exponents": (lambda: b" ".join(b"%de-99999" % k for k in range(11_000)), BYTES),
}


@pytest.mark.thorough
@pytest.mark.parametrize("name", BOMBS)
def test_files(tmp_path: Path, name: str) -> None:
    make, limit = BOMBS[name]
    (tmp_path / "data").write_bytes(make())
    assert_refused(tmp_path / "data", limit)


def test_long_text_file(tmp_path: Path) -> None:
    with open(tmp_path / "data", "wb") as file:
        file.truncate(limits.MAX_TEXT_BYTES + 1)
    assert_refused(tmp_path / "data", "4,294,967,296 bytes of text")


def test_objects() -> None:
    loop: list[object] = []
    loop += [loop, loop]
    assert_refused(loop, "16 axes")
    assert_refused(nested(20), NESTING)
    assert_refused(np.broadcast_to(0.0, (10**5, 10**5)), SIDE)
    assert_refused([[0] * 6000] * 6000, SIDE)
    assert_refused(sparse.coo_array((10**8, 10**8)), STATES)
    assert_refused([mpmath.mpf(2) ** 10**12], "100,000 for a decimal exponent")


def test_the_limits_themselves_are_allowed() -> None:
    assert read(np.zeros((limits.MAX_LENGTH, 2, 2))).arrays
    assert read(["0." + "3" * limits.MAX_DIGITS, f"1e-{limits.MAX_EXPONENT}"]).arrays
    limits.check_shape((limits.MAX_SIDE, limits.MAX_SIDE), "a matrix")
