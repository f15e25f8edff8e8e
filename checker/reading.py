"""Reading: JSON, numbers, and the limits on both."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Collection, Sequence
from decimal import Context, Decimal, InvalidOperation
from fractions import Fraction
from itertools import filterfalse
from typing import Any, TypeVar

MAX_FILE_BYTES = 2**29
MAX_DECIMAL_DIGITS = 20_000
# Of an exact number: its exponent of two, or 4 times its characters, or 10/3 times its exponent of ten.
MAX_BITS = 400_000
MAX_BITS_IN_FORMAT_1 = 4_000_000
MAX_ARRAY_BITS = 2**30

ZERO, ONE = Fraction(0), Fraction(1)

Json = dict[str, Any]
Shape = tuple[int, ...]
Item = TypeVar("Item")


class Malformed(ValueError):
    """The certificate is unreadable, not in the format, or over a limit."""


class Rejected(ValueError):
    """The certificate does not prove its claim."""


def expect(condition: bool, problem: str) -> None:
    if not condition:
        raise Malformed(problem)


def require(condition: bool, problem: str) -> None:
    if not condition:
        raise Rejected(problem)


def quoted(text: str, most: int = 40) -> str:
    """Stored text, cut short and escaped, so that it cannot pass for the checker's own words."""
    return json.dumps(text[:most]) + "..." * (len(text) > most)


HEX = re.compile(r"(-?0x[0-9a-fA-F]+)(?:p([+-]?[0-9]{1,18})|/(0x[0-9a-fA-F]+))?")
DECIMAL = re.compile(r"-?([0-9]+)(?:\.([0-9]+))?(?:[eE]([+-]?[0-9]{1,18}))?")
# In texts that stand between commas, it finds one that is no DECIMAL.
NO_DECIMAL = re.compile(rf",(?!{DECIMAL.pattern},|\Z)")
STRICT = Context(traps=[InvalidOperation])


def load(path: str | os.PathLike[str]) -> Json:
    """The JSON object in a file. Duplicate keys are refused: two readers could differ about them."""

    def unique(pairs: list[tuple[str, Any]]) -> Json:
        expect(len(dict(pairs)) == len(pairs), "an object has a duplicate key")
        return dict(pairs)

    def constant(name: str) -> None:
        raise Malformed(f"{name} is not JSON")

    try:
        with open(path, "rb") as file:
            is_small = os.fstat(file.fileno()).st_size <= MAX_FILE_BYTES
            content = file.read(MAX_FILE_BYTES + 1) if is_small else b""
        is_small &= len(content) <= MAX_FILE_BYTES  # a pipe has no size
        expect(is_small, f"it is over the limit of {MAX_FILE_BYTES} bytes")
        certificate: Json = json.loads(
            content.decode(), object_pairs_hook=unique, parse_float=Decimal, parse_constant=constant
        )
    except (OSError, ValueError, ArithmeticError, RecursionError) as error:
        raise Malformed(f"the certificate cannot be read: {error}") from None
    expect(isinstance(certificate, dict), "the certificate is not a JSON object")
    return certificate


def member(owner: Any, key: str, kind: type[Item], default: Item | None = None) -> Item:
    expect(isinstance(owner, dict), f"expected an object that holds {quoted(key)}")
    value: Item = owner.get(key, default)
    fits = isinstance(value, kind) and not isinstance(value, bool)
    expect(fits, f"{quoted(key)} is missing, or is not of type {kind.__name__}")
    return value


def only(owner: Json, keys: Collection[str], what: str) -> Json:
    """An unknown key might state something that would then go unchecked."""
    for key in owner:
        expect(key in keys, f"unknown {what} {quoted(key)}")
    return owner


def indices(owner: Any, key: str, count: int, default: list[int] | None = None) -> list[int]:
    values = member(owner, key, list, default)
    expect(all(type(i) is int and 0 <= i < count for i in values), f"{quoted(key)} holds a bad index")
    return values


def number(text: Any, most_bits: int = MAX_BITS_IN_FORMAT_1) -> Fraction:
    """The exact value of "-0x1ap-3", "0x1/0x3" or "1.95e-1"."""
    if not isinstance(text, str):
        raise Malformed("a number must be written as a string")
    if len(text) > most_bits // 4:
        raise Malformed(f"a number is over the limit of {most_bits // 4} characters")
    if match := HEX.fullmatch(text):
        top, power, bottom = int(match[1], 16), int(match[2] or 0), int(match[3], 16) if match[3] else 1
        if abs(power) > most_bits:
            raise Malformed(f"an exponent is over the limit of {most_bits}")
        expect(bottom != 0, "a fraction has denominator 0")
        return Fraction(top << power, bottom) if power >= 0 else Fraction(top, bottom << -power)
    if match := DECIMAL.fullmatch(text):
        digits, power = len(match[1] + (match[2] or "")), int(match[3] or 0)
        expect(digits <= MAX_DECIMAL_DIGITS, f"a number is over the limit of {MAX_DECIMAL_DIGITS} digits")
        expect(abs(power) <= most_bits * 3 // 10, f"an exponent is over the limit of {most_bits * 3 // 10}")
        return Fraction(Decimal(text))  # Exact, and free of int()'s limit on digits.
    raise Malformed(f"{quoted(text)} is not a number")


def decimal_numbers(texts: list[Any]) -> list[Decimal]:
    """The exact values of texts such as "1.95e-1". An exponent costs nothing, so it may have 18 digits."""
    expect({*map(type, texts)} <= {str}, "a number must be written as a string")
    distinct = [*dict.fromkeys(texts)]
    longest = max(map(len, distinct), default=0)
    expect(longest <= MAX_DECIMAL_DIGITS, f"a number is over the limit of {MAX_DECIMAL_DIGITS} digits")
    if NO_DECIMAL.search(line := ",".join(["", *distinct, ""])) or line.count(",") > len(distinct) + 1:
        raise Malformed(f"{quoted(next(filterfalse(DECIMAL.fullmatch, distinct)))} is not a decimal number")
    try:
        return list(map({text: Decimal(text, STRICT) for text in distinct}.__getitem__, texts))
    except InvalidOperation:
        raise Malformed("an exponent is over the limit of 18 digits") from None


def reserve(bits: int) -> None:
    if bits > MAX_ARRAY_BITS:
        raise Malformed(f"an array of numbers is over the limit of {MAX_ARRAY_BITS} bits")


def bits_in(x: Fraction) -> int:
    top, bottom = x.as_integer_ratio()
    return top.bit_length() + bottom.bit_length()


def flatten(nested: Any, shape: Shape, name: str) -> list[Any]:
    items = [nested]
    for length in shape:
        fits = all(isinstance(item, list) and len(item) == length for item in items)
        expect(fits, f"{name} does not have the shape {shape}")
        items = [entry for item in items for entry in item]
    return items


def bits_of_exponent(text: Any) -> int:
    if isinstance(text, str) and (match := HEX.fullmatch(text)):
        return abs(int(match[2] or 0))
    return 3 * abs(int(match[3] or 0)) if isinstance(text, str) and (match := DECIMAL.fullmatch(text)) else 0


def numbers(texts: Sequence[Any], most_bits: int = MAX_BITS) -> list[Fraction]:
    values, bits, is_weighed, known = [], 0, False, {"0": ZERO}
    for text in texts:
        if isinstance(text, str) and (x := known.get(text)) is not None:
            values.append(x)
            continue
        values.append(x := number(text, most_bits))
        reserve(bits := bits + (size := bits_in(x)))
        if size < 500:  # a long one counts each time
            known[text] = x
        # A short file of long exponents is refused before they are expanded.
        if size > 10_000 and not is_weighed:
            reserve(sum(min(bits_of_exponent(each), most_bits) for each in texts))
            is_weighed = True
    return values


def number_at(owner: Any, key: str) -> Fraction:
    return number(member(owner, key, str), MAX_BITS)


def ends(pair: Any, shape: Shape, name: str) -> list[list[Fraction]]:
    """The entries of the arrays "lower" and "upper"."""
    return [
        numbers(flatten(member(pair, end, list), shape, name), MAX_BITS_IN_FORMAT_1)
        for end in ("lower", "upper")
    ]


def decimal_entries(owner: Any, key: str, shape: Shape, name: str) -> list[Decimal]:
    return decimal_numbers(flatten(member(owner, key, list), shape, name))


def positive_numbers(owner: Any, key: str, count: int) -> list[Fraction]:
    values = numbers(flatten(member(owner, key, list), (count,), f"the {key}"))
    require(min(values) > 0, f"an entry of the {key} is not positive")
    return values


def whole_number(owner: Any, key: str, least: int, most: int) -> int:
    value = member(owner, key, int)
    expect(least <= value <= most, f"{quoted(key)} is outside the limits of {least} and {most}")
    return value
