"""A batch as JUnit XML: a test case for each row."""

from collections.abc import Sequence
from xml.etree import ElementTree

from cwaudit.document.many import RowPart
from cwaudit.reporting.wording import printable

# An undecided row is no "skipped" one, which a CI server would show as green.
_TAGS = {"fail": "failure", "error": "error", "undecided": "error"}


def report(rows: Sequence[RowPart]) -> str:
    tags = [_TAGS.get(row["verdict"]) for row in rows]
    totals = {"tests": len(rows), "failures": tags.count("failure"), "errors": tags.count("error")}
    attributes = {"name": "cwaudit", **{key: str(total) for key, total in totals.items()}}
    root = ElementTree.Element("testsuites", attributes)
    suite = ElementTree.SubElement(root, "testsuite", attributes)
    for row, tag in zip(rows, tags, strict=True):
        names = {"classname": printable(row["model"]), "name": printable(row["result"] or row["model"])}
        case = ElementTree.SubElement(suite, "testcase", names, time=str(row["seconds"] or 0))
        if tag:
            message = printable(row["message"])
            ElementTree.SubElement(case, tag, type=row["verdict"], message=message).text = message
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + ElementTree.tostring(root, "unicode") + "\n"
