"""JSON: an object of nested lists, or one bare nested list."""

import json
import re
from functools import partial

from cwaudit._errors import InputError
from cwaudit.files.contents import Node, struct_of
from cwaudit.files.limits import MAX_NESTING
from cwaudit.files.memory import from_object
from cwaudit.files.origin import Origin
from cwaudit.files.text import require_few_fields

# No string can span lines, so a line that starts with such a mark is a comment.
_COMMENT = re.compile(r"^[ \t]*(?:(?://|#(?=[ !a-z])|%).*|/\*(?s:.*?)\*/)", re.MULTILINE)
_OBJECT = re.compile(r"\s*(?:\[\s*)*\{\s*(?:[\"'}]|\w+\s*:)")


def read_json(text: str, origin: Origin) -> "Node | None":
    """None if the text is no JSON, and may be another program's way to print a list."""
    if not re.match(r"\s*[\[{/#%]", text):
        return None
    text = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    if not re.match(r"\s*[\[{]", text):
        return None
    require_few_fields(text, origin)
    try:
        # Numbers stay text, to keep the digits that a float would drop.
        document = json.loads(
            text, parse_float=str, parse_int=str, object_pairs_hook=partial(struct_of, place=origin)
        )
    except json.JSONDecodeError as error:
        if not _OBJECT.match(text):
            return None
        cause = error.msg.removesuffix(" at").removesuffix(" starting")
        raise InputError(
            f"{origin}, line {error.lineno}, column {error.colno}: the JSON is not valid ({cause})."
        ) from None
    except RecursionError:
        raise InputError(f"{origin} is beyond the limit of {MAX_NESTING} levels of nesting.") from None
    return from_object(document, origin)
