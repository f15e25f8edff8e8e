"""Edited copies of the files that a solver can reach, laid out like the user's folders, which stay untouched.

Beside each copy, a folder `private` has a stand-in for every other name that it mentions. So Octave itself decides
whether a name is a variable, a subfunction or one of its own functions, and only the last reaches the stand-in.
"""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from cwaudit.recorders.octave.catalogue import (
    DECISIONS,
    JOINS,
    MOVES,
    OF_FILES,
    PRINTERS,
    REFUSED,
    UNTOUCHED,
    WRITERS,
)
from cwaudit.recorders.octave.edited import FUSED, Edited, plain_name, quoted, read_source
from cwaudit.shadow.tape import Place

RUNTIME = Path(__file__).with_name("runtime")
_METHODS = {
    **dict.fromkeys(DECISIONS, "varargout = cw_decide('{}', nargout, varargin);"),
    **dict.fromkeys(
        PRINTERS, "cw_write('{0}', '', {{}}, {{}}, {{}}); varargout = cw_decide('{0}', nargout, varargin);"
    ),
    **dict.fromkeys(MOVES, "varargout = cw_move('{}', nargout, varargin, 1);"),
    **dict.fromkeys(JOINS, "varargout = cw_move('{}', nargout, varargin, 1:nargin);"),
    "cat": "varargout = cw_move('{}', nargout, varargin, 2:nargin);",
}
_TO_HANDLE = (
    "if ischar(varargin{{1}}), varargin{{1}} = evalin('caller', cw_edited(varargin(1), '@'){{1}}); end; "
)
_STAND_INS = {
    **dict.fromkeys(OF_FILES, "varargout = cw_elsewhere('', '{}', nargout, varargin);"),
    **dict.fromkeys(REFUSED, "cw_refuse('{}');"),
    # The path is already as the plain call left it.
    **dict.fromkeys(("addpath", "rmpath", "pkg"), "varargout = cell(1, nargout);"),
    **dict.fromkeys(
        ("feval", "str2func", "cellfun", "arrayfun", "structfun", "bsxfun"),
        _TO_HANDLE + "varargout = cw_map('{}', nargout, varargin{{:}});",
    ),
    "fclose": "varargout = {{cw_close(varargin{{:}})}}(1:nargout);",
    "cell2mat": "varargout = {{cw_cell2mat(varargin{{:}})}};",
    "eval": "[varargout{{1:nargout}}] = evalin('caller', cw_edited(varargin){{:}});",
    "evalc": "evalin('caller', cw_edited(varargin){{:}}); varargout = {{''}};",
    "load": "varargout = cw_elsewhere('', 'load', 1, [{{nargout}}, varargin], @cw_load); "
    "if ~nargout, for [x, name] = varargout{{1}}, assignin('caller', name, x); end; end",
    "save": "for name = evalin('caller', 'who')', s.(name{{1}}) = evalin('caller', name{{1}}); end; "
    "cw_elsewhere('', 'save', 0, [{{s}}, varargin], @cw_save);",
}
_COMPUTED = "varargout = cw_compute('{}', nargout, varargin);"
_ENDINGS = ".oct", ".mex", ".m"  # in Octave's order of precedence


def _code_in(folder: Path) -> Iterator[Path]:
    """With that of its private folders, packages and classes."""
    with suppress(OSError):
        entries = sorted(folder.iterdir())
        readable = [x for x in entries if x.stem.isidentifier() and os.access(x, os.R_OK)]
        yield from (x for ending in _ENDINGS for x in readable if x.suffix == ending)
        for inner in (x for x in entries if x.name == "private" or x.name[0] in "+@"):
            yield from _code_in(inner)


def _write(path: Path, text: str) -> bool:
    """Whether it is new."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with suppress(FileExistsError), open(path, "x", encoding="latin-1") as file:
        return bool(file.write(text))
    return False


def _define(folder: Path, name: str, body: str) -> bool:
    return _write(folder / f"{name}.m", f"function varargout = {name}(varargin), {body} end\n")


class Mirror:
    def __init__(self, root: Path, folders: Sequence[str], solver: str) -> None:
        """The first of the `folders` is the current one, and the others are Octave's path."""
        self.root, self.folders = root, [root / str(k) for k in range(len(folders))]
        # Each file's copy, by the name that reaches it. Of a class all files are reached together.
        self._waiting: dict[str, dict[Path, Path]] = defaultdict(dict)
        # The names that mean the user's code everywhere, and the copies that stand for any of it.
        self._own, self._packaged, self._copies = set[str](), set[str](), set[Path]()
        self._edited: list[tuple[Path, Path]] = []
        self._numbers: dict[bytes, int] = {}
        # Whether any code that was reached can write a file.
        self.may_write = False
        self.classes: list[str] = []
        seen: dict[object, Path] = {}
        for folder, mirrored in zip(map(Path, folders), self.folders, strict=True):
            mirrored.mkdir(parents=True)
            for file in _code_in(folder):
                parts = file.relative_to(folder).with_suffix("").parts
                # Of files that hide each other only the first counts.
                key = file.with_suffix("") if "private" in parts else parts
                if seen.setdefault(key, file) != file or (file.suffix != ".m" and not parts[1:]):
                    continue
                name = next((x[1:] for x in parts if x[0] == "@"), file.stem)
                copy = mirrored.joinpath(*parts).with_suffix(".m")
                if packages := [x[1:] for x in parts if x[0] == "+"]:
                    self._packaged.add(dotted := ".".join([*packages, name]))
                    copy = root / f"{(name := plain_name(dotted))}.m"
                self._waiting[name][file] = copy
                self._own |= {name} if packages or "private" not in parts else set()
                self._copies.add(copy)
        for name in _METHODS.keys() - self._own:
            _define(root / "@traced", name, _METHODS[name].format(name))
        # Octave's own containers call it. The user's code reaches a stand-in first, which notices single precision.
        _define(root / "@traced", "double", "varargout = varargin;")
        for form, name in FUSED.items():
            _write(root / f"{name}.m", f"function c = {name}(a, b), c = {form}; end\n")
        self._reach([solver])

    def _reach(self, names: Iterable[str]) -> None:
        """Copy the files of these names, and all that they mention."""
        wanted = [*names]
        while wanted:
            self.may_write |= (name := wanted.pop()) in WRITERS
            for file, copy in self._waiting.pop(name, {}).items():
                wanted += self._copy(file, copy)

    def _copy(self, file: Path, copy: Path) -> set[str]:
        if file.suffix != ".m":
            call = f"cw_elsewhere({quoted(file.parent)}, '{file.stem}', nargout, varargin)"
            _define(copy.parent, copy.stem, f"varargout = {call};")
            return set()
        number = len(self._edited)
        edited = Edited(read_source(str(file)), Place(str(file), 1), number, self._packaged)
        is_class = edited.is_class or file.parent.name.startswith("@")
        self._edited.append((file, copy))
        self._numbers |= {os.fsencode(copy): number, b"%d" % number: number}
        if not edited.text or (is_class and copy.parent == self.root):
            lack, line = ("a class in a package", 1) if edited.text else ("the syntax", edited.last_line)
            _define(copy.parent, copy.stem, f"cw_refuse('{lack}', '{number}:{line}');")
            return set()
        self.classes += [file.stem] * is_class
        _write(copy, edited.text)
        self._add_stand_ins(copy, edited.names)
        return edited.names

    def _add_stand_ins(self, copy: Path, names: set[str]) -> bool:
        """Whether any is new. Where a file system ignores case, a name in small letters is the likelier function."""
        private = copy.parent if copy.parent.name == "private" else copy.parent / "private"
        others = sorted(names - self._own - UNTOUCHED - _METHODS.keys(), reverse=True)
        wanted = (x for x in others if x.isidentifier() and private / f"{x}.m" not in self._copies)
        return sum(_define(private, x, _STAND_INS.get(x, _COMPUTED).format(x)) for x in wanted) > 0

    def evaluated(self, site: bytes, text: str) -> tuple[str, bool]:
        """The text of an `eval`, edited; and whether there are new files for Octave to see."""
        number, waiting = self._numbers.get(site.rpartition(b":")[0], 0), len(self._waiting)
        edited = Edited(text, self.place_of(site), number, self._packaged, is_evaluated=True)
        self._reach(edited.names)
        has_new_stand_ins = self._add_stand_ins(self._edited[number][1], edited.names)
        return edited.text, has_new_stand_ins or len(self._waiting) < waiting

    def places(self, frames: Iterable[str]) -> Iterator[Place]:
        """The user's lines among those of a stack, each given as a path, a colon and the line there."""
        for file, _, line in (os.fsencode(x).rpartition(b":") for x in frames):
            if file in self._numbers and int(line) > 1:
                yield self.place_of(b"%b:%d" % (file, int(line) - 1))

    def place_of(self, site: bytes) -> Place:
        """A site is a copy's number or its path, a colon, and the original's line."""
        file, _, line = site.rpartition(b":")
        return Place(str(self._edited[self._numbers.get(file, 0)][0]), int(line or 1))
