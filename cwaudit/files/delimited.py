"""CSV, TSV and white-space tables, and lines such as pi(A) = 0.25."""

import re
from dataclasses import replace
from itertools import islice

from cwaudit.files.array import Array
from cwaudit.files.cells import NONE, SPACE, delimiter_of, split
from cwaudit.files.origin import Origin, quoted
from cwaudit.files.spellings import is_number
from cwaudit.files.table import read_table
from cwaudit.files.text import COMMENT, numbered_lines

# PRISM's 0=0.25 and 0:(1,2)=0.25; pi(A) = 0.25 and pi[A] = 0.25; A: 0.25 and A -> 0.25.
_EQUATION = re.compile(
    r"^[ \t]*(?:(?P<name>[^\W\d]\w*)[(\[]['\"]?(?P<key>.*?)['\"]?[)\]]|(?P<index>\d+):\(.*\)|(?P<label>[^\t\n;]*?))"
    r"[ \t]*(?P<sign>=>?|->|:)[ \t]*(?P<value>[^\s;]+?)[,;]?[ \t]*$",
    re.MULTILINE,
)
_NAME = re.compile(r"(?:>+ )?[^\W\d][\w.]*")
_LONE_COMMA = re.compile(r"^[ \t]*[-+−]?[0-9]+,([0-9]+)(?:[eE][-+]?[0-9]+)?[ \t]*$", re.MULTILINE)


def read_delimited(text: str, origin: Origin, first_line: int = 1) -> Array:
    text = _without_row_marks(text)
    delimiter = delimiter_of(text)
    # A lone column with decimal commas looks like two columns of whole numbers.
    fractions = [] if delimiter != "," or "." in text else _LONE_COMMA.findall(text)
    if not fractions or len(fractions) < len(re.findall(r"(?m)^.*,", text)):
        return read_table(split(text, delimiter, origin, first_line))
    column = read_table(split(text, NONE, origin, first_line))
    if any(len(digits) > 1 and digits[0] == "0" for digits in fractions):  # No one writes the integer 05.
        return column
    is_plausible = all(digits[-1] != "0" or digits == "0" for digits in fractions)
    if is_plausible and len(fractions) < max(len(x.values) for x in column.readings()):
        return column  # Its whole numbers would be short rows.
    column = replace(column, how="with decimal commas", is_fallback=True)
    return read_table(split(text, ",", origin, first_line)).or_else(*column.readings() * is_plausible)


def _without_row_marks(text: str) -> str:
    """Without the bars around a Markdown table, or the semicolons that end MATLAB's rows."""
    if "|" in text:
        text = re.sub(r"(?m)^[ \t]*\|(.*)\|[ \t]*$", r"\1", text)
    if ";" in text and not re.search(r";[ \t]*\S", text) and delimiter_of(text.replace(";", "")) == SPACE:
        return text.replace(";", "")
    return text


def read_equations(text: str, origin: Origin) -> Array | None:
    """A vector with a line for each state. Lines such as mu = 2 alone are arrays, and are not read here."""
    first = (line for _, line in islice(numbered_lines(text), 50))
    lines = [line for line in first if line.strip() and not COMMENT.match(line) and len(line) < 999]
    found = [x for x in map(_EQUATION.fullmatch, lines) if x and is_number(x["value"].replace(",", "."))]
    are_arrays = all(x["sign"] == "=" and _NAME.fullmatch(x["label"] or "") for x in found)
    if 2 * len(found) <= len(lines) or are_arrays:
        return None
    names, rows = set[str](), []
    for number, line in numbered_lines(text):
        if (parts := _EQUATION.fullmatch(line)) and not COMMENT.match(line):
            names.add(parts["name"] or "")
            if len(names) > 1:
                raise origin.fault(number, f"{quoted(line.strip())} starts a second array; save each alone")
            line = f"{parts['key'] or parts['index'] or parts['label']}\t{parts['value']}"
        rows.append(line)
    return replace(read_table(split("\n".join(rows), "\t", origin), has_labels=True), caption=names.pop())
