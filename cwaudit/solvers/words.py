"""A command's text and its words, by the rules of the platform."""

import os
import shlex
import subprocess
import sys
from collections.abc import Sequence

from cwaudit._errors import InputError


def command_words(command: str | Sequence[str | os.PathLike[str]]) -> list[str]:
    """Those of --command, which must have both placeholders."""
    try:
        words = split(command) if isinstance(command, str) else [os.fspath(word) for word in command]
    except ValueError as fault:
        raise InputError(f"--command {command}: {str(fault).lower()}") from None
    for placeholder in ("{model}", "{result}"):
        if not any(placeholder in word for word in words):
            raise InputError(f"--command: it must contain {placeholder}, which becomes that file's path")
    return words


def split(command: str) -> list[str]:
    """Raises ValueError if a quotation is not closed."""
    return _split_as_windows(command) if sys.platform == "win32" else shlex.split(command)


def joined(words: list[str]) -> str:
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def _split_as_windows(command: str) -> list[str]:
    """As Microsoft's C runtime does: only double quotes group, and backslashes escape only before one."""
    import mslex

    # A word that is put after a quotation that is not closed becomes a part of it.
    *words, last = mslex.split(f"{command} end", like_cmd=False, ucrt=True)
    if last != "end":
        raise ValueError("No closing quotation")
    return words
