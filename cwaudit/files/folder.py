"""A folder of files, each holding one array or several named ones."""

import re
from dataclasses import replace
from pathlib import Path

from cwaudit._errors import InputError
from cwaudit.files.array import Array
from cwaudit.files.contents import Contents
from cwaudit.files.formats import read_file
from cwaudit.files.origin import NoDataError, Origin

# Hidden files, editors' leavings, notes, scripts and figures: some would pass for a damaged table.
# The companions of a .tra file are read with it.
_STRAY = re.compile(
    r"[.~].*|.*~|(readme|license|notes|makefile)(\..*)?|thumbs\.db|desktop\.ini"
    r"|.*\.(md|rst|tex|html|log|bak|m|py|jl|r|sh|ipynb|toml|ya?ml|pdf|png|jpe?g|svg|eps|fig|docx)"
    r"|.*\.(lab|sta|[st]rew|rew[st])(\.gz)?",
    re.IGNORECASE,
)


def is_stray(name: str) -> bool:
    return bool(_STRAY.fullmatch(name))


def read_folder(origin: Origin) -> Contents:
    try:
        paths = sorted(Path(origin.source).iterdir())
    except OSError as error:
        raise InputError(f"{origin} cannot be read: {str(error.strerror).lower()}.") from error
    origin.admit_members(len(paths))
    arrays: dict[str, Array] = {}
    skipped: dict[str, str] = {}
    # Each with the longer name that it goes by if another file has taken its own.
    unread: list[tuple[str, str, str]] = []
    for path in paths:
        if is_stray(path.name) or not path.is_file():
            skipped |= {path.name: "is a folder"} if path.is_dir() and not is_stray(path.name) else {}
            continue
        try:
            contents = read_file(own := replace(origin, source=str(path), left_out={}))
        except NoDataError as error:
            unread.append((path.stem, path.name, error.reason))
            continue
        unread += [(name, f"{name} in {path.name}", why) for name, why in contents.skipped.items()]
        skipped |= {f"{path.stem}.{part}": why for part, why in own.left_out.items()}
        for key, array in contents.arrays.items():
            name = key or Path(path.name.removesuffix(".gz")).stem
            if name in arrays:
                first = Path(arrays[name].source).name
                raise InputError(f"{origin} has two arrays named {name}, in {first} and in {path.name}.")
            arrays[name] = replace(array, name=name)
    for name, longer, why in unread:
        skipped[longer if name in arrays or name in skipped else name] = why
    return Contents(origin.source, arrays, skipped)
