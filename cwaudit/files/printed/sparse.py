"""Sparse matrices as MATLAB, Octave, SciPy and Julia list their entries."""

import re

from cwaudit.files.array import Array
from cwaudit.files.origin import Origin, quoted
from cwaudit.files.spellings import join_complex
from cwaudit.files.text import Line, read_listed

_INDEX = r"(?:np\.int\d+\()?(\d{1,9})\)?"
# Each form with the index of its first row.
_FORMS = {
    re.compile(r"\s*\((\d{1,9}),(\d{1,9})\)\s+(?!\()(\S.*)"): 1,
    re.compile(r"\s*\((\d{1,9}), (\d{1,9})\) ->(.*)"): 1,
    re.compile(rf"\s*\({_INDEX}, {_INDEX}\)\s+(?!\(.*,)(\S.*)"): 0,
    re.compile(r"\s*\[ *(\d{1,9}) *(?:, *(\d{1,9}) *)?\]\s+=(.*)"): 1,
}


def read_sparse(
    lines: list[Line], origin: Origin, shape: tuple[int, ...] | None, stored: int | None
) -> Array | None:
    """Without a declared shape, the matrix ends at its last row and column that hold an entry."""
    form = next((form for form in _FORMS if form.fullmatch(lines[0].text)), None)
    if form is None:
        return None
    base, listed = _FORMS[form], []
    for number, text in lines:
        if not (match := form.fullmatch(text)):
            raise origin.fault(number, f"{quoted(text.strip())} is not a position followed by its entry")
        listed.append(
            (int(match[1]) - base, int(match[2] or base) - base, (number, join_complex(match[3]).strip()))
        )
    if not shape:  # so that a stray index cannot make a large chain
        origin.admit(shape := tuple(max(indices) + 1 for indices in [*zip(*listed, strict=True)][:2]))
    matrix = read_listed(listed, (shape[0], (*shape, 1)[1]), origin)
    if stored not in (None, len(listed)):
        raise origin.fault(lines[-1].number, f"there are {len(listed)} entries, but {stored} are announced")
    return matrix()
