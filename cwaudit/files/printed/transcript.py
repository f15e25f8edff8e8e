"""Text that may hold several printed arrays, with their names and the prompts between them."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace

from cwaudit._errors import InputError
from cwaudit.files.array import Array
from cwaudit.files.contents import Node, Skipped, struct_of
from cwaudit.files.delimited import read_delimited, read_equations
from cwaudit.files.origin import NoDataError, Origin
from cwaudit.files.printed.brackets import OPENING
from cwaudit.files.printed.display import PAGE, is_heading, read_display
from cwaudit.files.printed.sparse import read_sparse
from cwaudit.files.spellings import is_number, join_complex
from cwaudit.files.text import Line, numbered_lines, require_few_fields, without_end_comments

_NAME = r"(?:[^\W\d]\w*\.)*([^\W\d]\w*)"
_PROMPT = re.compile(r"\s*(?:>{1,3}|(?:julia|octave(?::\d+)?)>|In ?\[\d+\]:=?)(?: +(.*)|$)")
_OUTPUT = re.compile(r"Out\[\d+\](?://\w+)?[:=]")
_SHOWN = re.compile(rf"(?:(?:print|println|disp|display)\()?{_NAME}\)?(?: *(?:=|<-) .*)?")
_ASSIGNMENT = re.compile(rf"\s*{_NAME} *(=|<-|:)(.*)")
_R_FIELD = re.compile(rf"\${_NAME}\s*")
# Every printed form has one of these within so many characters of its ends.
_ENDS = 2**14
_MAY_BE_PRINTED = re.compile(
    r"^(?:[>$&(]| .*[^\W\deE]| +[0-9]+ +[0-9]+ )|=(?:\s|$)|[\[{×*]|:\s|<-|\.\.|Matrix|Column", re.M
)


@dataclass
class _Block:
    name: str
    line: int
    lines: list[Line] = field(default_factory=list)
    # The name stands in a heading such as "A =", and not only in the command that printed the array.
    is_assigned: bool = False


def read_transcript(text: str, origin: Origin) -> Node:
    text = without_end_comments(text)
    lines = (Line(*line) for line in numbered_lines(text) if line[1].strip(" "))
    # Octave and Julia list a sparse array in lines that could also be those of states such as (1, 2).
    has_heading = any(is_heading(line.strip()) for line in text[:_ENDS].split("\n"))
    if not has_heading and (vector := read_equations(text, origin)):
        with suppress(InputError):
            matrix = read_sparse([*lines], origin, None, None)
            return vector.or_else(replace(matrix, how="as a sparse matrix")) if matrix else vector
        return vector
    ends = text[:_ENDS] + "\n" + text[-_ENDS:].partition("\n")[2]
    if len(text) > 2 * _ENDS and not _MAY_BE_PRINTED.search(ends):
        return read_delimited(text, origin)  # It would come to that, after a look at every line.
    require_few_fields(text, origin)
    try:
        return _read_blocks([*lines], origin)
    except InputError:
        # A label such as [2] or (0,1) looks like the start of a printed form.
        with suppress(InputError):
            table = read_delimited(text, alone := replace(origin, left_out={}))
            if (table.listing or {*table.row_names} & {*table.column_names}) and not alone.left_out:
                return table
        raise


def _read_blocks(lines: list[Line], origin: Origin) -> Node:
    found = [(block, _read(block, origin)) for block in _blocks(_without_namelist(lines))]
    found = [(block, node) for block, node in found if block.is_assigned or isinstance(node, Array)]
    if not found:
        raise NoDataError(origin, "holds no table of numbers" if lines else "is empty")
    (first, array), *others = found
    if not others and isinstance(array, Array) and not _is_setting(first, array):
        return replace(array, caption=first.name)
    nameless = [block for block, _ in found if not block.name]
    if not nameless:
        if not any(isinstance(node, Array) for _, node in found):
            raise NoDataError(origin, "holds no table of numbers")
        return struct_of(((block.name, node) for block, node in found), origin)
    for block, node in found:
        if block is not nameless[0] and isinstance(node, Array) and not _is_setting(block, node):
            advice = "put a line such as 'T =' above each, or save each on its own"
            raise origin.fault(max(block.line, nameless[0].line), f"a second array starts here; {advice}")
    note = Skipped("is taken for a note beside the table")
    return {block.name: note if block.name else node for block, node in found}


def _is_setting(block: _Block, array: Array) -> bool:
    """A line such as "servers = 2", which means nothing without its name."""
    is_inline = block.is_assigned and block.lines[0].number == block.line
    return is_inline and array.values.size == 1 and block.name != "ans"


def _read(block: _Block, origin: Origin) -> Array | Skipped:
    origin.admit_members(1)
    own = origin.inside(block.name) if block.name else origin
    try:
        return read_display(block.lines, own, block.is_assigned)
    except NoDataError as fault:
        return Skipped(fault.reason)


def _blocks(lines: list[Line]) -> list[_Block]:
    blocks = [_Block("", lines[0].number if lines else 1)]
    for number, text in lines:
        if prompt := _PROMPT.fullmatch(text):
            text = (prompt[1] or "").strip()
            # A semicolon keeps the value from being printed again, so the command is all there is of it.
            if not (text.endswith(";") and _assignment(text)):
                shown = _SHOWN.fullmatch(text)
                blocks.append(_Block(shown[1] if shown else "", number))
                continue
        if output := _OUTPUT.match(text):
            if blocks[-1].lines:
                blocks.append(_Block("", number))
            text = text[output.end() :]
        if r_field := _R_FIELD.fullmatch(text):
            blocks.append(_Block(r_field[1], number, is_assigned=True))
        elif assignment := _assignment(text):
            name, value = assignment
            blocks.append(_Block(name, number, [Line(number, value)] if value else [], is_assigned=True))
            if value and not OPENING.match(value) and not (_is_row(value) or is_heading(value)):
                blocks.append(_Block("", number + 1))
        elif text.strip() or "\t" in text:
            if not blocks[-1].lines and not blocks[-1].name and (page := re.match(r"\s*(\w+)\(", text)):
                blocks[-1].name = page[1] if PAGE.fullmatch(text) else ""
            elif PAGE.fullmatch(text) and (page := re.match(r"\s*(\w+)\(:,:,1\)", text)) and blocks[-1].lines:
                blocks.append(_Block(page[1], number))
            blocks[-1].lines.append(Line(number, text))
    return blocks


def _is_row(text: str) -> bool:
    words = join_complex(text).split()
    return len(words) > 1 and all(is_number(word.rpartition("*")[2]) for word in words)


def _assignment(text: str) -> tuple[str, str] | None:
    """The name and what follows it on the line, unless the line may be a header or a labelled row."""
    match = _ASSIGNMENT.fullmatch(text)
    if match is None or match[1] == "dtype":
        return None
    name, sign, value = match[1], match[2], match[3].strip()
    if OPENING.match(value):
        return name, value
    value = re.sub(r";\s*(?:%.*)?$", "", value)
    is_spaced = match[3].startswith(" ") and not re.search(r"[,;\t|]", value)
    return (name, value) if sign != ":" and (not value or is_number(value) or is_spaced) else None


def _without_namelist(lines: list[Line]) -> list[Line]:
    """Fortran's namelist output, as one assignment a line."""
    if len(lines) < 3 or not re.fullmatch(r"\s*&\w+\s*", lines[0].text) or lines[-1].text.strip() != "/":
        return lines
    joined: list[Line] = []
    for number, text in lines[1:-1]:
        if "=" in text or not joined:
            joined.append(Line(number, text))
        else:
            joined[-1] = Line(joined[-1].number, joined[-1].text + text)
    # An empty value between two commas is kept, as one that is no number.
    emptied = (Line(number, re.sub(r"([=,])\s*(?=,)", r"\1 nan", text)) for number, text in joined)
    return [Line(number, text.replace("=", " = ", 1).replace(",", " ")) for number, text in emptied]
