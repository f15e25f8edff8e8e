"""The user's bytecode, made to report its operations. No source is needed, so a prompt's functions serve too.

No instruction is replaced. Before each that can compute or call, a few more exchange one value on the stack for its
stand-in, which a hook gets from the recorder.
"""

import dis
import sys
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import lru_cache
from itertools import accumulate, pairwise
from types import CodeType
from typing import Any, Literal

from cwaudit.shadow.tape import Place

# Wrong bytecode can crash the interpreter, so only versions that were tested are rewritten.
NEWEST_PYTHON = 3, 15
IS_SUPPORTED = sys.implementation.name == "cpython" and sys.version_info[:2] <= NEWEST_PYTHON

_BINARY = {
    "+": "add",
    "-": "sub",
    "*": "mul",
    "/": "truediv",
    "@": "matmul",
    "**": "pow",
    "//": "floordiv",
    "%": "mod",
}
OPERATORS = _BINARY | {f"{symbol}=": f"i{name}" for symbol, name in _BINARY.items()}
# What an instruction does with a value. The recorder's method of that name gives the stand-in.
Role = Literal["operand", "owner", "entries", "callee"]
# The stand-in that an instruction needs, and how deep its value lies.
_STAND_INS: dict[str, tuple[Role, int]] = {
    **dict.fromkeys(("UNARY_NEGATIVE", "UNARY_POSITIVE", "INTRINSIC_UNARY_POSITIVE"), ("operand", 1)),
    **dict.fromkeys(("BINARY_SUBSCR", "STORE_SUBSCR", "[]", *OPERATORS), ("operand", 2)),
    **dict.fromkeys(("BINARY_SLICE", "STORE_SLICE"), ("operand", 3)),
    **dict.fromkeys(("LOAD_ATTR", "LOAD_METHOD"), ("owner", 1)),
    **dict.fromkeys(("GET_ITER", "GET_YIELD_FROM_ITER", "LIST_EXTEND", "SET_UPDATE"), ("entries", 1)),
    **dict.fromkeys(("UNPACK_SEQUENCE", "UNPACK_EX"), ("entries", 1)),
}
# From Python 3.13 on, a slot for `self` lies between a function and its arguments.
_SELF = int(sys.version_info >= (3, 13))
_CALL = "PRECALL" if "PRECALL" in dis.opmap else "CALL"
_NO_COLUMNS, _NO_LINE = 13, 15


class Hook:
    """Outside a recording, as in another thread or afterwards, it gives the value itself."""

    __slots__ = ("place", "role")

    def __init__(self, role: Role, place: Place) -> None:
        self.role, self.place = role, place

    def __getitem__(self, value: Any) -> Any:
        stand_in = active.get()
        return value if stand_in is None else stand_in(self, value)


active: ContextVar[Callable[[Hook, Any], Any] | None] = ContextVar("stand-in", default=None)


def rewritten(code: CodeType) -> CodeType | None:
    """The code itself if it is rewritten already."""
    if any(isinstance(x, Hook) for x in code.co_consts[-1:]):
        return code
    return _rewritten(code, code.co_filename) if IS_SUPPORTED else None


@lru_cache(maxsize=1024)
def _rewritten(code: CodeType, file: str) -> CodeType:
    constants: list[Any] = [rewritten(x) if isinstance(x, CodeType) else x for x in code.co_consts]
    instructions, offsets, caches = _instructions(code)
    blocks = []
    for k, each in enumerate(instructions):
        block = b""
        for role, depth in _stand_ins(instructions, k):
            constants.append(Hook(role, Place(file, _line(each) or code.co_firstlineno)))
            swap, hook = _encoded("SWAP", depth) * (depth > 1), _encoded("LOAD_CONST", len(constants) - 1)
            block += swap + hook + _encoded("SWAP", 2) + _SUBSCRIPT + swap
        blocks.append(block + _encoded(each.opname, each.arg or 0, each.opcode in dis.hasjrel) + caches[k])
    starts = [0, *accumulate(map(len, blocks))]
    moved = dict(zip(offsets, starts, strict=True))
    for k, each in enumerate(instructions):
        if each.opcode in dis.hasjrel:
            blocks[k] = _encoded(each.opname, abs(moved[each.argval] - starts[k + 1]) // 2, True) + caches[k]
    return code.replace(
        co_code=b"".join(blocks),
        co_consts=(*constants, Hook("callee", Place(file, 0))),
        co_stacksize=code.co_stacksize + 2,
        co_linetable=bytes(_line_table(code, instructions, blocks)),
        co_exceptiontable=bytes(_exception_table(code, moved)),
    )


def _instructions(code: CodeType) -> tuple[list[dis.Instruction], list[int], list[bytes]]:
    """Without EXTENDED_ARG; where each begins, with the code's end; and the room that each has for its cache."""
    every, raw = [*dis.get_instructions(code)], code.co_code
    ends = [*(each.offset for each in every[1:]), len(raw)]
    kept = [(each, end) for each, end in zip(every, ends, strict=True) if each.opname != "EXTENDED_ARG"]
    return [x for x, _ in kept], [0, *(end for _, end in kept)], [raw[x.offset + 2 : end] for x, end in kept]


def _line(instruction: dis.Instruction) -> int | None:
    return instruction.positions.lineno if instruction.positions else None


def _stand_ins(instructions: list[dis.Instruction], k: int) -> Iterator[tuple[Role, int]]:
    each = instructions[k]
    name, count = each.opname, each.arg or 0
    if found := _STAND_INS.get(each.argrepr if name in ("BINARY_OP", "CALL_INTRINSIC_1") else name):
        yield found
    elif name == "CALL_FUNCTION_EX":
        depth = 2 if sys.version_info >= (3, 14) else 1 + (count & 1)
        yield from (("entries", depth), ("callee", depth + 1 + _SELF))
    elif name == "KW_NAMES":  # nothing may come between it and its call
        yield "callee", (instructions[k + 1].arg or 0) + 1
    elif name == "CALL_KW":
        yield "callee", count + 3
    elif name == _CALL and instructions[k - 1].opname != "KW_NAMES":
        # Before 3.13 a decorator's argument, which follows it in the source, lies where a function would.
        last_line = each.positions.end_lineno if each.positions else None
        if count or not last_line or (_line(instructions[k - 1]) or 0) <= last_line:
            yield "callee", count + 1 + _SELF


def _encoded(name: str, argument: int, is_jump: bool = False) -> bytes:
    """A jump has a fixed length, since its distance is known only when all lengths are."""
    *high, low = argument.to_bytes(3 if is_jump else max(1, (argument.bit_length() + 7) // 8))
    return bytes([*(x for byte in high for x in (dis.EXTENDED_ARG, byte)), dis.opmap[name], low])


def _subscript() -> bytes:
    """The instruction for `a[b]`, as this version writes it."""
    instructions, _, caches = _instructions((lambda a, b: a[b]).__code__)
    return _encoded(instructions[-2].opname, instructions[-2].arg or 0) + caches[-2]


_SUBSCRIPT = _subscript()


def _sixes(number: int) -> list[int]:
    return [number >> shift & 63 for shift in range(0, max(number.bit_length(), 1), 6)]


def _line_table(code: CodeType, instructions: list[dis.Instruction], blocks: list[bytes]) -> Iterator[int]:
    """In the format of CPython's InternalDocs/code_objects.md."""
    last = code.co_firstlineno
    for line, block in zip(map(_line, instructions), blocks, strict=True):
        for start, stop in pairwise([*range(0, len(block) // 2, 8), len(block) // 2]):
            yield 128 | (_NO_LINE if line is None else _NO_COLUMNS) << 3 | stop - start - 1
            if line is not None:
                *low, high = _sixes(2 * abs(line - last) + (line < last))
                yield from (*(64 | x for x in low), high)
                last = line


def _exception_table(code: CodeType, moved: dict[int, int]) -> Iterator[int]:
    """In the format of CPython's InternalDocs/exception_handling.md."""
    for entry in dis.Bytecode(code).exception_entries:  # type: ignore[attr-defined]
        start, end, target = (moved[offset] // 2 for offset in (entry.start, entry.end, entry.target))
        first = 128
        for number in (start, end - start, target, entry.depth << 1 | entry.lasti):
            *high, low = reversed(_sixes(number))
            for byte in (*(64 | x for x in high), low):
                yield first | byte
                first = 0
