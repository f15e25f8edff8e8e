"""The ways in which programs spell one number, brought to one spelling."""

import re

_FLAGS = re.IGNORECASE | re.ASCII
_DECIMAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
_UNSIGNED = rf"(?:{_DECIMAL}(?:[ed][-+]?[0-9]+)?|inf(?:inity)?|nan?)"
_REAL = re.compile(rf"[-+]?(?:{_UNSIGNED}|[0-9]+//?0*[1-9][0-9]*)", _FLAGS)
# 1+2i, (1+2j), 1 + 2im and 2i; then Octave's and Fortran's (1,2).
_SUM = re.compile(rf"(?:([-+]?{_UNSIGNED}) ?(?=[-+]))?\+?([-+]? ?{_UNSIGNED})\*?(?:i|j|im)", _FLAGS)
_PAIR = re.compile(rf"\( *([-+]?{_UNSIGNED}) *, *([-+]?{_UNSIGNED}) *\)", _FLAGS)
_WORD = re.compile(r"(?![qs]?na|in[fd]|complexinf)[^\W\d]", re.IGNORECASE)
_PERCENT = re.compile(r"([-+]?)([0-9]+)(?:\.([0-9]*))? ?%")

# Tried in turn on a text that is no number as it stands.
_DIALECTS = [
    (re.compile(pattern, _FLAGS), plain)
    for pattern, plain in (
        # The C libraries of Microsoft and IBM, Julia, pandas, R and Mathematica.
        (r"^[-+]?(?:[qs]?nan(?:[qs]|16|32|\(\w*\))?|1\.#(?:ind|[qs]nan)0*(?:e\+0+)?)$", "nan"),
        (r"^(?:<na>|na_real_|indeterminate|complexinfinity)$", "nan"),
        (r"^([-+]?)(?:1\.#inf0*(?:e\+0+)?|inf16|inf32|∞)$", r"\1inf"),
        # Mathematica's marks of precision, and its powers of ten.
        (r"(?<=[0-9.])``?[0-9.]*", ""),
        (r"(?<=[0-9.])(?:\*\^|[*×]10\^)(?=[-+]?[0-9])", "e"),
        # Julia's single and Fortran's quadruple precision.
        (r"(?<=[0-9])[fq](?=[-+]?[0-9]+$)", "e"),
        # Fortran drops the E to make room for a third digit.
        (r"^([-+]?[0-9]?\.[0-9]+)([-+][1-9][0-9]{2,3})$", r"\1e\2"),
    )
]
_PARTED_COMPLEX = re.compile(
    rf"(?<=[0-9.fN])(?: +([-+]) +({_UNSIGNED}) ?(\*?(?:im|i|j))| +([-+])({_UNSIGNED})(j))\b", _FLAGS
)


def is_number(text: str) -> bool:
    return plain_parts(text) is not None


def plain_parts(text: str) -> tuple[str, ...] | None:
    """The text of the real part, and of the imaginary part if there is one; None if it is no number."""
    text = text.strip().replace("−", "-")
    if _WORD.match(text):
        return None
    if _REAL.fullmatch(text):
        return (text,)
    if percent := _PERCENT.fullmatch(text):
        whole = percent[2].zfill(3)
        return (f"{percent[1]}{whole[:-2]}.{whole[-2:]}{percent[3] or ''}",)
    for pattern, plain in _DIALECTS:
        text = pattern.sub(plain, text)
    if _REAL.fullmatch(text):
        return (text,)
    bare = text[1:-1] if text.startswith("(") and text.endswith(")") else text
    match = _PAIR.fullmatch(text) or _SUM.fullmatch(bare)
    return (match[1] or "0", match[2].replace(" ", "")) if match else None


def join_complex(line: str) -> str:
    """Close the gaps in MATLAB's `1 + 2i`, NumPy's `1.  +2.j` and Fortran's `( 1.0, 2.0)`."""
    if "(" in line:
        line = _PAIR.sub(r"(\1,\2)", line)
    if "i" in line or "j" in line or "I" in line:
        line = _PARTED_COMPLEX.sub(r"\1\2\3\4\5\6", line)
    return line
