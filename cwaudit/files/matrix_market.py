"""Matrix Market. Not by scipy.io.mmread, which drops the printed digits and reads 1.0D-3 as 1."""

import re
from dataclasses import replace

import numpy as np

from cwaudit._errors import InputError
from cwaudit.files.array import Array
from cwaudit.files.cells import SPACE, split
from cwaudit.files.contents import rearranged, scattered
from cwaudit.files.limits import require_count
from cwaudit.files.origin import Origin

_PARTS = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2, "pattern": 0}
# The signs of the real and the imaginary part across the diagonal.
_MIRRORS = {"general": None, "symmetric": (1, 1), "skew-symmetric": (-1, -1), "hermitian": (1, -1)}
_BANNER = re.compile(
    rf"\s*%+matrixmarket\s+matrix\s+(coordinate|array)\s+({'|'.join(_PARTS)})\s+({'|'.join(_MIRRORS)})\s*\n"
)


def is_matrix_market(text: str) -> bool:
    # Even with the banner out of place: the triples would pass for a table of three columns.
    return "%matrixmarket" in text[:4096].lower()


def read_matrix_market(text: str, origin: Origin) -> Array:
    if not (banner := _BANNER.match(text[:4096].lower())):
        example = "'%%MatrixMarket matrix array real general'"
        raise origin.fault(1, f"this is not a Matrix Market banner such as {example}")
    is_sparse, parts, mirror = banner[1] == "coordinate", _PARTS[banner[2]], _MIRRORS[banner[3]]
    cells = split(text, SPACE, origin)
    if not len(lines := cells.unmarked()):
        raise InputError(f"{origin} is truncated: it declares no size.")
    height, width, *count = (int(x[0]) for x in cells.entries(lines[:1], [10**15] * (2 + is_sparse), 0, 0)[0])
    shape, lines = (height, width), lines[1:]
    (origin.admit_sparse if is_sparse else origin.admit)(shape)
    if mirror and height != width:
        raise cells.fault(cells.unmarked()[0], f"a {banner[3]} matrix must be square")
    places, array = cells.entries(lines, shape if is_sparse else (), 1, parts)
    if not is_sparse:  # by columns, and of a mirrored matrix only the lower triangle
        first = {"general": -height - width, "skew-symmetric": 1}.get(banner[3], 0)
        places = [*np.nonzero(np.triu(np.ones((width, height), dtype=bool), first))][::-1]
    require_count(len(lines), count[0] if count else len(places[0]), "entries", origin)
    rows, columns = places
    if mirror:
        off = rows != columns
        for line in lines[off & np.isin(rows * width + columns, columns * width + rows)][-1:]:
            raise cells.fault(line, f"this entry of a {banner[3]} matrix is given with its mirror")
        imaginary = array.imaginary
        array = rearranged(array, lambda part: np.append(part, mirror[0] * part[off]))
        if imaginary is not None:
            array = replace(array, imaginary=np.append(imaginary, mirror[1] * imaginary[off]))
        rows, columns = np.append(rows, columns[off]), np.append(columns, rows[off])
    return scattered(array, np.column_stack([rows, columns]), shape)
