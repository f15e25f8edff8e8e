"""Single numbers, as text or as Python objects, and what a set of them shows of its precision."""

import math
import numbers
from collections import Counter
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic.exact import nearest_double
from cwaudit.files.array import UNIT_ROUNDOFF, Precision
from cwaudit.files.limits import MAX_DIGITS, MAX_EXPONENT, require_within
from cwaudit.files.origin import Origin, quoted
from cwaudit.files.spellings import plain_parts

# Every decimal that is shorter, and this far from the ends of the range, survives a trip through a double.
LONG_DIGITS, _SAFE_EXPONENT = 16, 307
# Fewer digits than this are taken for round numbers, not for a coarser format.
_COARSEST_DIGITS = 5
_EVIDENT_DIGITS = 4
_FAIR_SHARE = 0.25


class NotANumberError(InputError):
    """The entry at this position, in row-major order, is no number."""

    def __init__(self, index: int, entry: object) -> None:
        super().__init__(index, entry)
        self.index = index
        self.shown = quoted(str(entry))


class Spelling(NamedTuple):
    """How a decimal was printed."""

    digits: int
    trailing_zeros: int
    # None in exponent notation.
    decimals: int | None


class Real(NamedTuple):
    nearest: float
    # None if it is not finite.
    exact: Decimal | Fraction | None
    spelling: Spelling | None = None
    # As `Array` has them.
    prints_double: bool = False
    beyond_double: bool = False
    meant_exactly: bool = False


def why_no_number(text: str, place: str = "") -> str:
    """For a message about a text that is no number. `place` is such as "column 2"."""
    where = f" in {place}" if place else ""
    if not text:
        return f"{place or 'an entry'} is empty; write 0 where zero is meant"
    if text.startswith("="):
        advice = "open the workbook in a spreadsheet program and save it again"
        return f"the formula{where} has no stored value; {advice}"
    if text.startswith(("**", "###")) or text == "*":
        return f"{quoted(text)}{where} stands for a number that overflowed its field; print it in a wider one"
    return f"{quoted(text)}{where} is not a number"


def parts_of(entry: Any, origin: Origin) -> tuple[Real, ...] | None:
    """The real part, and the imaginary one if there is one; None for what is no number."""
    if isinstance(entry, str | Decimal):
        texts = plain_parts(str(entry))
        parts = tuple([_from_text(text.lower(), origin) for text in texts or ()])
        return (_meant(parts[0]),) if parts and isinstance(entry, Decimal) else parts or None
    if isinstance(entry, numbers.Real | np.bool_):
        return (_from_number(entry, origin),)
    if isinstance(entry, numbers.Complex):
        return _from_number(entry.real, origin), _from_number(entry.imag, origin)
    return None


def _from_number(number: Any, origin: Origin) -> Real:
    if isinstance(number, numbers.Rational):
        return _meant(Fraction(int(number.numerator), int(number.denominator)))
    if hasattr(number, "_mpf_"):
        sign, mantissa, exponent, bits = number._mpf_
        if mantissa:
            _admit_exponent(int((exponent + bits) * math.log10(2)), origin)
            return _meant((-1) ** sign * int(mantissa) * Fraction(2) ** exponent)
    elif isinstance(number, np.longdouble) and np.isfinite(number):
        return _meant(Fraction(*number.as_integer_ratio()))
    return Real(double := float(number), Fraction(double) if math.isfinite(double) else None)


def _meant(number: Fraction | Real) -> Real:
    """A number whose own type says that it is exact."""
    real = number if isinstance(number, Real) else Real(nearest_double(number), number)
    differs = real.exact is not None and real.exact != real.nearest
    return real._replace(prints_double=False, beyond_double=differs, meant_exactly=differs)


def _from_text(text: str, origin: Origin) -> Real:
    if "n" in text:
        return Real(math.nan if "na" in text else float(text), None)
    if len(text) > MAX_DIGITS:
        head = text.partition("e")[0].lstrip("+-0.")
        require_within(len(head) - head.count("."), MAX_DIGITS, "digits in a number", origin)
    if "/" in text:
        # By way of Decimal, because int() refuses more than 4,300 digits.
        numerator, *_, denominator = (int(Decimal(part or 0)) for part in text.split("/"))
        return _meant(Fraction(numerator, denominator))._replace(meant_exactly=False)
    text = text.replace("d", "e")
    mantissa, _, exponent = text.partition("e")
    significant = mantissa.replace(".", "").lstrip("+-0")
    decimals = None if exponent else len(mantissa.partition(".")[2])
    spelling = Spelling(len(significant), len(significant) - len(significant.rstrip("0")), decimals)
    nearest = float(text)
    if not significant:
        return Real(nearest, Fraction(0), spelling)
    is_ordinary = 10.0**-_SAFE_EXPONENT < abs(nearest) < 10.0**_SAFE_EXPONENT
    if not is_ordinary:
        _admit_exponent(Decimal(mantissa).adjusted() + float(exponent or 0), origin)
    real, is_long = Real(nearest, exact := Decimal(text), spelling), spelling.digits >= LONG_DIGITS
    if is_ordinary and not is_long:
        return real
    if decimals == 0:
        return _meant(real)
    is_rounded = exact == Decimal(f"{nearest:.{spelling.digits - 1}e}")
    is_shortest = exact == Decimal(repr(nearest))
    # 0.10000000000000000000 is no printing of a double, yet holds no more than one.
    is_printing = is_rounded or (is_shortest and not spelling.trailing_zeros)
    return real._replace(prints_double=is_long and is_printing, beyond_double=not (is_rounded or is_shortest))


def _admit_exponent(exponent: float, origin: Origin) -> None:
    require_within(abs(exponent), MAX_EXPONENT, "for a decimal exponent", origin)
    origin.admit_bytes(int(abs(exponent)))  # Its Fraction spells every digit out.


def precision_of(spellings: Counter[Spelling], beyond_double: bool) -> Precision:
    if not spellings:
        return Precision("exact numbers", evident=False) if beyond_double else Precision()
    digits = max(1, *(spelling.digits for spelling in spellings))
    relative = float(f"5e-{max(digits, _COARSEST_DIGITS)}")
    if not beyond_double:
        relative = max(relative, UNIT_ROUNDOFF)

    def is_evident(is_full: Callable[[Spelling], bool]) -> bool:
        nonzero = {spelling: count for spelling, count in spellings.items() if spelling.digits}
        full = sum(count for spelling, count in nonzero.items() if is_full(spelling))
        return digits >= _EVIDENT_DIGITS and full >= _FAIR_SHARE * sum(nonzero.values())

    decimals = _fixed_decimals(spellings, digits)
    if decimals >= _EVIDENT_DIGITS:

        def is_full(spelling: Spelling) -> bool:
            used = (spelling.decimals or 0) - spelling.trailing_zeros
            return used >= decimals - 1 and spelling.digits - spelling.trailing_zeros >= 3

        return Precision(
            f"{decimals} printed decimals",
            min(relative, UNIT_ROUNDOFF),
            absolute=float(f"5e-{decimals + 1}"),
            evident=is_evident(is_full),
        )
    is_whole = all(spelling.decimals == 0 for spelling in spellings)
    evident = not is_whole and is_evident(lambda s: s.digits - s.trailing_zeros >= max(digits - 1, 4))
    if digits >= 17 and not beyond_double:
        return Precision(evident=evident)
    return Precision(f"{digits} printed digit{'s' * (digits > 1)}", relative, evident=evident)


def _fixed_decimals(spellings: Counter[Spelling], digits: int) -> int:
    """The number of decimals at which every number was cut, or 0 if they were cut by significant digits."""
    decimals = {spelling.decimals for spelling in spellings}
    most = max(count or 0 for count in decimals)
    if None in decimals or len(decimals) == 1:
        return 0 if None in decimals else most
    # MATLAB prints 0 for 0.0000, and NumPy drops trailing zeros. Small numbers that stop where the
    # longest do still show the cut.
    stop_together = all(spelling.decimals == most for spelling in spellings if spelling.digits == digits)
    has_small = any(spelling.decimals == most and spelling.digits < digits for spelling in spellings)
    return most if stop_together and has_small and digits < LONG_DIGITS - 1 else 0
