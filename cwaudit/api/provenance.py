"""What a reader needs to run an audit again."""

import hashlib
import os
import platform
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cwaudit._version import __version__
from cwaudit.arithmetic.flint_balls import FLINT_VERSION
from cwaudit.document.audit import InputPart, Provenance
from cwaudit.options.types import is_path
from cwaudit.reporting.wording import as_argument


def provenance(command: Sequence[str], inputs: Mapping[str, Any]) -> Provenance:
    blas = np.show_config(mode="dicts").get("Build Dependencies", {}).get("blas", {})
    return {
        "command": [*command],
        "inputs": {role: _input(source) for role, source in inputs.items()},
        "versions": {
            "cwaudit": __version__,
            "python": platform.python_version(),
            "numpy": np.__version__,
            "python-flint": FLINT_VERSION,
        },
        "blas": f"{blas.get('name', 'unknown')} {blas.get('version', '')}".strip(),
    }


def _input(source: Any) -> InputPart:
    if not is_path(source):
        return {"path": None, "sha256": None}
    if not Path(source).is_file():
        return {"path": os.fspath(source), "sha256": None}
    with open(source, "rb") as file:
        return {"path": os.fspath(source), "sha256": hashlib.file_digest(file, "sha256").hexdigest()}


def command_line(command: str, inputs: Mapping[str, Any], flags: Sequence[str]) -> list[str]:
    """The words of the equivalent command. Arrays that came from Python stand as MODEL and RESULT."""
    paths = (os.fspath(x) if is_path(x) else role.upper() for role, x in inputs.items())
    return ["cwaudit", command, *map(as_argument, paths), *flags]
