"""The types of the public functions' arguments. They name nothing of NumPy's, which `--help` must not wait for."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Protocol, SupportsFloat, TypeAlias, TypeGuard


class ArrayLike(Protocol):
    def __array__(self) -> Any: ...


Path: TypeAlias = str | os.PathLike[str]
Paths: TypeAlias = Path | Sequence[Path]
# A file or folder, a dict of arrays, or one array. Entries may be Fractions, Decimals or text.
Source: TypeAlias = Path | Mapping[str, Any] | ArrayLike | Sequence[Any] | SupportsFloat
Names: TypeAlias = str | Sequence[str]
Points: TypeAlias = ArrayLike | SupportsFloat | str | Sequence[SupportsFloat | str]
# A dict, or the command line's text, such as "T=Q,c=rates".
Settings: TypeAlias = Mapping[str, Any] | Names
# Text as on the command line; a list of indices or names; or a vector with a Boolean or a float for each state.
States: TypeAlias = str | int | Collection[float] | Collection[str] | ArrayLike
# The function itself, or MODULE:NAME, or the path of a .m file.
Function: TypeAlias = Path | Callable[..., Any]
Functions: TypeAlias = Function | Sequence[Function] | Mapping[str, Function]
# Its text, or its words.
Command: TypeAlias = str | Sequence[Path]
Commands: TypeAlias = Command | Sequence[Command] | Mapping[str, Command]
Model: TypeAlias = Source | Callable[..., Source]


def is_path(source: Any) -> TypeGuard[Path]:
    return isinstance(source, str | os.PathLike)
