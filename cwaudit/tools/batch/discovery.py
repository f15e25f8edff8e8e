"""Which files are models and which are results. Names alone decide, so that no bad file can stop the search."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path

from cwaudit._errors import InputError
from cwaudit.families import FAMILIES
from cwaudit.families.recognition import POINTS
from cwaudit.files.folder import is_stray
from cwaudit.files.manifest import is_manifest, read_manifest

QUANTITIES = {name for family in FAMILIES.values() for name in family.by_name}
# The quantities whose names no model's array shares.
RESULT_NAMES = QUANTITIES - {
    name for family in FAMILIES.values() for s in family.spellings for name in (*s.required, *s.optional)
}
INDEX, TABLE, JUNIT, AUDITS = OUTPUTS = "index.html", "results.csv", "junit.xml", "audits"
# This file marks a folder that a batch has written into, and is locked while one runs.
MARKER = ".cwaudit-batch"
# Together beside a model, these mark a problem of the reference suite.
REFERENCE, CERTIFICATE = "reference.json", "certificate.json"


@dataclass(frozen=True)
class Input:
    path: Path
    # The files of a folder that belong to it; by default all that may hold data.
    members: tuple[Path, ...] | None = None


@dataclass(frozen=True)
class Task:
    model: Input
    result: Input | None = None
    solver: str | None = None


class Search:
    """Gives the tasks, and collects in `left_out` what it passes over."""

    def __init__(self, exclude: Collection[str], renames: Mapping[str, str], own: Collection[str]) -> None:
        """`own` has the real paths of further files that this batch writes."""
        self._exclude, self._renames, self._own = exclude, renames, own
        self.left_out: dict[str, str] = {}

    def tasks(self, paths: Iterable[Path]) -> list[Task]:
        return [*dict.fromkeys(task for path in paths for task in self._named(path))]

    def _named(self, path: Path) -> Iterator[Task]:
        if not os.path.lexists(path):
            raise InputError(f"{path} does not exist.")
        if os.path.isdir(path):
            yield from self._folder(path, (), ())
        elif is_manifest(path):
            for entry in read_manifest(path, sweeps=True):
                result = Input(Path(entry.result)) if entry.result else None
                yield Task(Input(Path(entry.model)), result, entry.solver)
        else:
            yield Task(Input(path))

    def _folder(self, folder: Path, outer: Sequence[Input], above: Sequence[str]) -> Iterator[Task]:
        """`outer` has the models of the enclosing case, and `above` the real paths that lead here."""
        if (real := os.path.realpath(folder)) in above:
            self.left_out[str(folder)] = "a link to a folder above it"
            return
        try:
            entries = [path for path in sorted(folder.iterdir()) if self._counts(path)]
        except OSError:
            yield Task(Input(folder))  # its row will say why
            return
        own = [Input(path) for path in entries if _is_named_model(path) and not _is_case(path)]
        entries = [path for path in entries if Input(path) not in own]
        if own and {*entries} >= (ours := {folder / REFERENCE, folder / CERTIFICATE}):
            self.left_out |= dict.fromkeys(map(str, sorted(ours)), "the suite's own")
            # Without a result, our own algorithm would pass in its place.
            entries = [path for path in entries if path not in ours] or [folder / "result.*"]
        files = [path for path in entries if not os.path.isdir(path)]
        if not own and (arrays := self._arrays_of_a_model(files)):
            own, files = [Input(folder, arrays)], [path for path in files if path not in arrays]
        found = [Input(path) for path in files]
        if outer and not own and len(files) > 1 and _are_quantities(files):
            found = [Input(folder, tuple(files))]

        models = own or outer
        tasks = [Task(model, x) for x in found for model in models] if models else [*map(Task, found)]
        for path in filter(os.path.isdir, entries):
            tasks += self._folder(path, models, (*above, real))
        judged = {task.model for task in tasks}
        yield from (Task(model) for model in own if model not in judged)
        yield from tasks

    def _counts(self, path: Path) -> bool:
        is_output = path.name in (*OUTPUTS, MARKER) and os.path.exists(path.with_name(MARKER))
        if is_output or os.path.realpath(path) in self._own:
            return False
        if any(fnmatch(path.name, glob) or fnmatch(str(path), glob) for glob in self._exclude):
            reason = "excluded"
        elif path.name.startswith(".") or path.name == "__pycache__":
            reason = "hidden"
        elif is_stray(path.name) and not os.path.isdir(path):
            reason = "by its name a note, script, figure or backup"
        elif is_manifest(path):
            reason = "a manifest, which is followed only when named"
        else:
            return True
        self.left_out[str(path)] = reason
        return False

    def _arrays_of_a_model(self, files: Sequence[Path]) -> tuple[Path, ...]:
        """The files that are named after a model's arrays, such as T.csv and c.csv."""
        stems = {path.stem for path in files if path.suffix != ".npz"}
        names: set[str] = set()
        for spelling in (s for family in FAMILIES.values() for s in family.spellings):
            required = {self._renames.get(name, name) for name in spelling.required}
            optional = {self._renames.get(name, name) for name in spelling.optional}
            # A lone Q.csv among unrelated files is a model by itself, not part of one.
            is_model = len(required) > 1 or (len(stems) > 1 and stems <= required | optional | QUANTITIES)
            if is_model and required <= stems:
                names |= required | optional
        return tuple(path for path in files if path.stem in names)


def _is_named_model(path: Path) -> bool:
    return path.stem.lower() == "model"


def _is_case(path: Path) -> bool:
    return os.path.isdir(path) and any(map(_is_named_model, path.glob("*")))


def _are_quantities(files: Sequence[Path]) -> bool:
    stems = {path.stem for path in files}
    return len(stems) == len(files) and stems <= {*QUANTITIES, *POINTS}
