"""Compiles loops with Numba, and keeps their machine code only for as long as it is that of the source."""

import hashlib
import pickle
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, serialize

Function = TypeVar("Function", bound=Callable[..., Any])
_numba: Any = numba
_dumps: Any = serialize.dumps


def compiled_loop(signature: Any = None) -> Callable[[Function], Function]:
    """Compile a function now; or, without a signature, into the loops that call it.

    Numba's `fastmath` stays off, so each operation is rounded as written, and none is fused or reordered.
    A loop may use the functions of its own file and of this folder, and the numbers among its module's globals.
    """

    def compile(function: Function) -> Function:
        options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        # NUMBA_DISABLE_JIT is meant for the user's own code: these loops cannot run as plain Python.
        _numba.config.reload_config()
        is_disabled, _numba.config.DISABLE_JIT = _numba.config.DISABLE_JIT, 0
        try:
            if signature is None:
                return cast(
                    Function, _numba.njit(function, no_cpython_wrapper=True, forceinline=True, **options)
                )
            loop = _numba.njit(function, **options)
            with suppress(RuntimeError, OSError):  # there is no place for a cache
                loop._cache = _SealedCache(function)
            loop.compile(signature)
            loop.disable_compile()
            return cast(Function, loop)
        finally:
            _numba.config.DISABLE_JIT = is_disabled

    return compile


class _SealedCache(caching.FunctionCache):
    """Numba's own cache notices a change only in the function's file, and runs damaged code as it finds it.

    Here each file starts with a hash of its contents and of all that was compiled into them. Any other is rebuilt.
    """

    def __init__(self, function: Any) -> None:
        cast(Any, super()).__init__(function)
        constants = sorted(item for item in function.__globals__.items() if isinstance(item[1], int | float))
        self._origin = _sources(function.__code__.co_filename) + repr((constants, numba.__version__)).encode()
        self._cache_file: Any = self

    def _path(self, key: Any) -> Path:
        """The key tells apart the processors that share a folder."""
        return Path(self.cache_path, f"{self._impl.filename_base}.{_hash(repr(key).encode()).hex()[:12]}.nbc")

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            contents = self._path(key).read_bytes()
            if contents[:32] == _hash(self._origin + contents[32:]):
                return pickle.loads(contents[32:])
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):
            cast(Any, super()).save_overload(signature, result)

    def save(self, key: Any, data: Any) -> None:
        contents, draft = _dumps(data), Path(self.cache_path, uuid.uuid4().hex)
        try:
            draft.write_bytes(_hash(self._origin + contents) + contents)
            draft.replace(self._path(key))
        finally:
            draft.unlink(missing_ok=True)


@cache
def _sources(file: str) -> bytes:
    paths = Path(file), *sorted(Path(__file__).parent.glob("*.py"))
    return b"".join(_hash(path.read_bytes()) for path in paths)


def _hash(contents: bytes) -> bytes:
    return hashlib.sha256(contents).digest()
