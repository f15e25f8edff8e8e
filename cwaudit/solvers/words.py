"""A command's text and its words, by the rules of the platform."""

import os
import re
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
    words: list[str] = []
    word, is_quoted = None, False
    for backslashes, quotes, other in re.findall(r'(\\*)("+)|(\\+|.)', command, re.S):
        if other in (" ", "\t") and not is_quoted:
            words, word = words if word is None else [*words, word], None
            continue
        escaped = len(backslashes) % 2
        word = (word or "") + other + "\\" * (len(backslashes) // 2) + '"' * escaped
        remaining = len(quotes) - escaped
        while remaining:
            if is_quoted and remaining > 1:  # within a quotation, "" stands for one
                word, remaining = word + '"', remaining - 2
            else:
                is_quoted, remaining = not is_quoted, remaining - 1
    if is_quoted:
        raise ValueError("No closing quotation")
    return words if word is None else [*words, word]
