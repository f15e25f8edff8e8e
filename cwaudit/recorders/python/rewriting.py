"""The user's bytecode, made to report its operations. No source is needed, so a prompt's functions serve too.

No instruction is replaced. Before each that can compute or call, a few more exchange one value on the stack for its
stand-in, which a hook gets from the recorder.
"""

import sys
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import lru_cache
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
_ARITHMETIC = [
    kind + name
    for name in (
        "ADD",
        "SUBTRACT",
        "MULTIPLY",
        "TRUE_DIVIDE",
        "MATRIX_MULTIPLY",
        "POWER",
        "FLOOR_DIVIDE",
        "REMAINDER",
    )
    for kind in ("", "INPLACE_")
]
# What an instruction does with a value. The recorder's method of that name gives the stand-in.
Role = Literal["operand", "owner", "entries", "callee"]
# The stand-in that an instruction needs, and how deep its value lies.
_STAND_INS: dict[str, tuple[Role, int]] = {
    **dict.fromkeys(("UNARY_NEGATIVE", "UNARY_POSITIVE", "INTRINSIC_UNARY_POSITIVE"), ("operand", 1)),
    **dict.fromkeys(("BINARY_SUBSCR", "STORE_SUBSCR", "SUBSCR", *_ARITHMETIC), ("operand", 2)),
    **dict.fromkeys(("BINARY_SLICE", "STORE_SLICE"), ("operand", 3)),
    **dict.fromkeys(("LOAD_ATTR", "LOAD_METHOD"), ("owner", 1)),
    **dict.fromkeys(("GET_ITER", "GET_YIELD_FROM_ITER", "LIST_EXTEND", "SET_UPDATE"), ("entries", 1)),
    **dict.fromkeys(("UNPACK_SEQUENCE", "UNPACK_EX"), ("entries", 1)),
}
# From Python 3.13 on, a slot for `self` lies between a function and its arguments.
_SELF = int(sys.version_info >= (3, 13))
_CALL = "CALL" if sys.version_info >= (3, 12) else "PRECALL"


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
    from bytecode import Bytecode, Instr

    listing = Bytecode.from_code(code, conserve_exception_block_stackdepth=True)
    # The instruction for `a[b]`, as this version writes it.
    subscript: Any = Bytecode.from_code((lambda a, b: a[b]).__code__)[-2]
    instructions = [each for each in listing if isinstance(each, Instr)]
    stand_ins = {id(each): [*_stand_ins(instructions, k)] for k, each in enumerate(instructions)}

    def reporting(each: Any) -> Iterator[Any]:
        for role, depth in stand_ins.get(id(each), ()):
            hook = Hook(role, Place(file, each.lineno or code.co_firstlineno))
            swap: list[Any] = [("SWAP", depth)] * (depth > 1)
            added = *swap, ("LOAD_CONST", hook), ("SWAP", 2), (subscript.name, subscript.arg), *swap
            yield from (Instr(name, argument, location=each.location) for name, argument in added)
        if isinstance(each, Instr) and isinstance(each.arg, CodeType):
            each.arg = rewritten(each.arg)
        yield each

    listing[:] = [x for each in listing for x in reporting(each)]
    found = listing.to_code(stacksize=code.co_stacksize + 2, compute_exception_stack_depths=False)
    return found.replace(co_consts=(*found.co_consts, Hook("callee", Place(file, 0))))


def _stand_ins(instructions: list[Any], k: int) -> Iterator[tuple[Role, int]]:
    each = instructions[k]
    name, count = each.name, each.arg
    if found := _STAND_INS.get(each.arg.name if name in ("BINARY_OP", "CALL_INTRINSIC_1") else name):
        yield found
    elif name == "CALL_FUNCTION_EX":
        depth = 2 if sys.version_info >= (3, 14) else 1 + (count & 1)
        yield from (("entries", depth), ("callee", depth + 1 + _SELF))
    elif name == "KW_NAMES":  # nothing may come between it and its call
        yield "callee", instructions[k + 1].arg + 1
    elif name == "CALL_KW":
        yield "callee", count + 3
    elif name == _CALL and instructions[k - 1].name != "KW_NAMES":
        # Before 3.13 a decorator's argument, which follows it in the source, lies where a function would.
        last_line = each.location.end_lineno
        if count or not last_line or (instructions[k - 1].lineno or 0) <= last_line:
            yield "callee", count + 1 + _SELF
