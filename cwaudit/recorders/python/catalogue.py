"""What is known of each library function: that it has a formula, only moves entries, or makes constants."""

import builtins
import sys
from itertools import accumulate
from types import ModuleType
from typing import Any

import numpy as np

from cwaudit.recorders.python.memory import ARRAYS, SCALARS

_MODULES = (
    *("numpy", "numpy.linalg", "numpy.matlib", "scipy.linalg", "scipy.special"),
    *("math", "builtins", "operator", "copy", "functools", "itertools", "cwaudit.arithmetic"),
)


def _names(module: str, words: str) -> list[str]:
    return [f"{module}.{word}" for word in words.split()]


# Keywords that change no value in exact arithmetic. A result of another type than float64 is not followed anyway.
IDLE_KEYWORDS = "dtype", "order", "casting", "check_finite", "overwrite_a", "overwrite_b", "overwrite_ab"

# Functions that only move entries, each with the positions and keywords of its data; None for all positions.
_FIRST = 0, "a", "object", "m", "v", "arr", "tup", "arrays", "data"
_NUMPY_MOVES = """
    array asarray asanyarray ascontiguousarray asfortranarray asarray_chkfinite require matrix asmatrix bmat
    copy astype float64 real real_if_close item tolist fromiter reshape ravel flatten squeeze expand_dims
    transpose swapaxes moveaxis broadcast_to concatenate stack hstack vstack dstack column_stack row_stack block
    tile repeat resize split array_split hsplit vsplit diag diagflat diagonal tril triu take take_along_axis
    flip fliplr flipud roll rot90 delete A A1 H T matlib.repmat linalg.diagonal"""
MOVES: dict[str, tuple[int | str, ...] | None] = {
    **dict.fromkeys(_names("numpy", _NUMPY_MOVES), _FIRST),
    **dict.fromkeys(_names("cwaudit.arithmetic", "block take diag diagonal offdiag floats"), _FIRST),
    **dict.fromkeys(("copy.copy", "copy.deepcopy", "operator.getitem"), _FIRST),
    **dict.fromkeys(("scipy.linalg.circulant", "builtins.float"), _FIRST),
    **dict.fromkeys(_names("numpy", "atleast_1d atleast_2d atleast_3d broadcast_arrays meshgrid")),
    **dict.fromkeys(_names("scipy.linalg", "block_diag toeplitz hankel")),
    "numpy.where": (1, 2),
    "numpy.extract": (1,),
    "numpy.select": (1, 2, "default"),
    "numpy.append": (0, 1, "arr", "values"),
    "numpy.insert": (0, 2, "arr", "values"),
    "numpy.full": (1, "fill_value"),
    "numpy.full_like": (1, "fill_value"),
    "numpy.pad": (0, "constant_values"),
}
# The same, for those that change their first argument.
MOVES_IN_PLACE: dict[str, tuple[int | str, ...]] = {
    "operator.setitem": (0, 2),
    "numpy.fill": (0, 1),
    "numpy.fill_diagonal": (0, 1, "val"),
    "numpy.copyto": (0, 1),
    "numpy.put": (0, 2, "v", "values"),
    "numpy.place": (0, 2, "vals"),
    "numpy.putmask": (0, 2, "values"),
    "numpy.put_along_axis": (0, 2, "values"),
}
# Their results are exact, or are decisions.
CONSTANTS = {
    *_names("numpy", "zeros ones empty eye identity tri zeros_like ones_like empty_like"),
    *_names("numpy", "finfo spacing sign floor ceil trunc rint"),
    *_names("numpy.matlib", "zeros ones empty eye identity rand"),
    *_names("cwaudit.arithmetic", "identity zeros ones"),
    "math.ulp",
}
# What these make of constants is the solver's own choice, as its literals are.
CHOICES = "numpy.arange", "numpy.linspace", "?numpy.random.", "?random.", "?time."
# They take entries from arrays, may call a function on them, and compute nothing themselves.
ITERATING = {
    *_names("builtins", "list tuple set iter zip enumerate reversed sorted map filter"),
    *_names("itertools", "chain islice product pairwise starmap zip_longest"),
    *("functools.reduce", "?builtins.list.extend", "?collections.deque", "?collections.deque.extend"),
}
MAPPING = {"builtins.map", "builtins.filter", "itertools.starmap", "functools.reduce"}
# They look at the frame that calls them.
IN_PLACE_ONLY = super, locals, globals, vars, dir, eval, exec, sys._getframe, builtins.__build_class__


def may_write(name: str) -> bool:
    """Whether a call that returns no doubles may still have changed an array."""
    return name.startswith("?") and not name.startswith("?builtins.")


def consumes(name: str, arguments: Any, keywords: dict[str, Any]) -> bool:
    """Whether it uses up the iterator in its first argument, which its formula must see too."""
    if name in ("builtins.max", "builtins.min"):
        return len(arguments) == 1
    is_whole_iterator = name == "numpy.fromiter" and len(arguments) in (1, 2) and "count" not in keywords
    return is_whole_iterator or (name in ("builtins.sum", "math.fsum", "math.prod") and bool(arguments))


def owner_of(function: Any) -> Any:
    """The object whose method this is, or None."""
    owner = getattr(function, "__self__", None)
    return None if isinstance(owner, ModuleType) else owner


def name_of(function: Any) -> str:
    """As the tables have it, however it was imported. An array's methods count as NumPy's functions."""
    name, owner = str(getattr(function, "__name__", "")), owner_of(function)
    if isinstance(owner, np.ufunc):
        return f"numpy.{owner.__name__}.{name}"
    if type(owner) in (*ARRAYS, *SCALARS):
        return f"numpy.{name}"
    for module in _MODULES:
        if module in sys.modules and vars(sys.modules[module]).get(name) is function:
            return f"{module}.{name}"
    described = function if name and owner is None else type(function if owner is None else owner)
    module = getattr(described, "__module__", None) or ""
    # The shortest path by which it can be imported.
    paths = accumulate(module.split("."), "{}.{}".format)
    names = {x: getattr(sys.modules.get(x), "__dict__", {}) for x in paths}
    path = next((x for x in names if names[x].get(described.__name__) is described), module)
    # The question mark keeps it from being taken for a function of the tables.
    return "?" + ".".join(filter(None, [path, described.__name__, name * (owner is not None)]))
