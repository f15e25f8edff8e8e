"""The summary shown in a terminal."""

import json
from collections.abc import Mapping
from typing import Any


def plain_summary(document: Mapping[str, Any]) -> str:
    return json.dumps(document, ensure_ascii=False)


def print_summary(document: Mapping[str, Any]) -> None:
    print(plain_summary(document))
