"""MATLAB-language code, edited so that it reports its arithmetic. Each statement stays on the line where it began."""

import os
import re
from bisect import bisect_left
from collections.abc import Container, Iterator
from contextlib import contextmanager, suppress
from io import BytesIO
from itertools import accumulate
from typing import NamedTuple

from cwaudit._errors import InputError
from cwaudit.files.origin import Origin
from cwaudit.files.text import decode
from cwaudit.shadow.tape import Place

OPERATORS = {
    "+": "plus",
    "-": "minus",
    ".+": "plus",
    ".-": "minus",
    "*": "mtimes",
    ".*": "times",
    "/": "mrdivide",
    "./": "rdivide",
    "\\": "mldivide",
    ".\\": "ldivide",
    "^": "mpower",
    "**": "mpower",
    ".^": "power",
    ".**": "power",
}
# Octave hands each of these to BLAS in one call, which may round otherwise than after a transposition.
FUSED = {
    form.replace("'", sign): f"cw_{name}{suffix}"
    for form, name in {"a'*b": "left_product", "a*b'": "right_product", "a'\\b": "left_solve"}.items()
    for sign, suffix in {"'": "", ".'": "_unconjugated"}.items()
}
# Stands among the names of a source, unless its every `fopen` plainly reads.
OPENS_TO_WRITE = "fopen, to write"
# It is exact, unless the run has turned numbers of its own into text.
EVALUATED = "a number in the text of eval"
_NAME = r"[A-Za-z_]\w*"
_BLANKS = r"(?:[ \t\f]|\.\.\..*\n(?:[ \t]*[%#].*\n)*|[%#].*)*"
_NUMBER = r"0[xXbB]\w+|(?:\d[\d_]*(?:\.(?![*/\\^']|\.\.)\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?[ijIJ]?"
_STRING = r"""'(?:[^'\n]|'')*'|"(?:[^"\\\n]|\\[\s\S]|"")*\""""
_KEYWORD = (
    r"(?:break|case|catch|classdef|continue|do|else(?:if)?|for|function|global|if|otherwise|parfor|persistent|return"
    r"|switch|try|until|unwind_protect(?:_cleanup)?|while|end(?:_try_catch|_unwind_protect|classdef|enumeration"
    r"|events|(?:par)?for|function|if|methods|properties|switch|while)?)\b"
)
# Such as `clear A B`, whose words are not code.
_COMMAND = rf"""{_NAME}[ \t]+(?=[\w'"]|-[A-Za-z]|\.{{0,2}}/\w|\*\.)(?:'[^'\n]*'|"[^"\n]*"|[^\n;,%#])*"""
_SUM, _PRODUCT, _POWER = r"\.?[-+](?!=)", r"\.?(?:\*(?!\*)|[/\\])(?!=)", r"\.?(?:\^|\*\*)(?!=)"
_DECISION, _ASSIGNMENT = r"\|\||&&|[=~!<>]=|[<>]|[|&](?!=)", r"(?:\.?[-+*/\\^]|[|&])?=(?!=)"
# These cannot have stand-ins, since the edits and the stand-ins use them.
_REPLACED = {"evalin": "cw_evalin", "isobject": "cw_is_object"}
_LACKING = {"arguments": "an arguments block", "import": "import", "spmd": "an spmd block"}


class _UnknownSyntax(Exception):
    pass


class Code(NamedTuple):
    text: str
    # Of `a'`, the operand and the sign. Of `a(i)`, the array and the index.
    transposed: tuple[str, str] | None = None
    indexed: tuple[str, str] | None = None
    # Of `[a, b]` or `f(a, b)`.
    parts: tuple["Code", ...] = ()
    # Of `a++` or `--a`, the operand and the sign.
    stepped: "tuple[Code, str] | None" = None


class Header(NamedTuple):
    """A function's first line."""

    outputs: list[str]
    parameters: list[str]
    line: int


def read_source(path: str) -> str:
    """Each byte as one character, so that a copy has the same bytes in any encoding."""
    with open(path, encoding="latin-1") as file:
        return file.read().removeprefix("\xef\xbb\xbf")


def legible_line(path: str, line: int) -> str:
    """For a reader, in whatever encoding the file has."""
    with suppress(OSError, IndexError, InputError):
        return decode(BytesIO(read_source(path).split("\n")[line - 1].encode("latin-1")), Origin(path))
    return ""


def plain_name(dotted: str) -> str:
    return f"cw_{dotted.replace('.', '__')}" if "." in dotted else dotted


def quoted(text: object) -> str:
    """As a literal in which no character means anything."""
    return '"' + "".join(f"\\{byte:03o}" for byte in os.fsencode(str(text))) + '"'


def _without_block_comments(source: str) -> Iterator[str]:
    depth = 0
    for line in source.split("\n"):
        depth += line.strip() in ("%{", "#{")
        yield "%" if depth else line
        depth -= depth > 0 and line.strip() in ("%}", "#}")


class Edited:
    """Its `text` starts with an added line. It is empty if the source cannot be parsed beyond `last_line`."""

    def __init__(
        self,
        source: str,
        origin: Place,
        number: int = 0,
        packaged: Container[str] = (),
        *,
        is_evaluated: bool = False,
    ) -> None:
        """The runtime calls the file by its `number`. `packaged` has the dotted names of the packages' functions.

        All of a text that `is_evaluated` counts as its origin's line.
        """
        self._packaged = packaged
        self._source = "\n".join(_without_block_comments(source)) + "\n"
        self._origin, self._number, self._is_evaluated = origin, number, is_evaluated
        self._breaks = [found.start() for found in re.finditer("\n", self._source)]
        self._at, self._bracket, self._is_spaced = 0, "", False
        # What it may call; the header, if it starts with one; and MATLAB's syntax that Octave lacks, with its line.
        self.names, self.lacking = set[str](), list[tuple[str, int]]()
        self.header: Header | None = None
        self.is_class = False
        self._parts = list[str]()
        try:
            self.text = self._statements()
        except (_UnknownSyntax, RecursionError):
            self.text = ""
        self.last_line = self._line

    def _statements(self) -> str:
        line = 1 - self._origin.line
        while self._take(r"\n*") is not None and self._at < len(self._source):
            if separator := self._take("[;,]"):
                self._parts.append(separator)
            elif not self._sees(r"\n"):
                start = bisect_left(self._breaks, self._at) + 1
                self._parts.append("\n" * (start - line) + " " + (statement := self._statement()))
                line = start + statement.count("\n")
        return "".join(self._parts) + "\n"

    def _sees(self, pattern: str) -> re.Match[str] | None:
        """After any blanks, comments and continuations."""
        blanks = re.compile(rf"(?:{_BLANKS}\n)*{_BLANKS}" if self._bracket == "(" else _BLANKS)
        if skipped := blanks.match(self._source, self._at)[0]:  # type: ignore[index]
            self._at, self._is_spaced = self._at + len(skipped), True
        return re.compile(pattern, re.ASCII).match(self._source, self._at)

    def _take(self, pattern: str) -> str | None:
        if found := self._sees(pattern):
            self._at, self._is_spaced = found.end(), False
        return found and found[0]

    def _need(self, pattern: str) -> str:
        if (found := self._take(pattern)) is None:
            raise _UnknownSyntax
        return found

    def _following(self, pattern: str) -> str | None:
        """What continues a value. Within `[]` and `{}`, a blank may start another element instead."""
        is_apart = self._sees(r"""[('"{@]|\.\(|\.\w|[-+]+[^-+\s=]""") and self._is_spaced
        return None if is_apart and self._bracket == "[" else self._take(pattern)

    @contextmanager
    def _within(self, bracket: str) -> Iterator[None]:
        outer, self._bracket = self._bracket, bracket
        yield
        self._bracket = outer

    @property
    def _line(self) -> int:
        return self._origin.line + bisect_left(self._breaks, self._at) * (not self._is_evaluated)

    @property
    def _site(self) -> str:
        return f"'{self._number}:{self._line}'"

    def _statement(self) -> str:
        if keyword := self._take(_KEYWORD):
            return f"{keyword} {self._after(keyword)}"
        if lacking := self._sees(r"(arguments|spmd)(?=[ \t]*(\(\w+\))?[ \t]*[\n%])|import(?=[ \t]+\w)"):
            self.lacking.append((_LACKING[lacking[0]], self._line))
        is_clearing, statement = self._sees(r"clear(?:vars)?\b"), self._action()
        return f"cw_keep(); {statement}; cw_keep();" if is_clearing else statement

    def _action(self) -> str:
        if command := self._take(_COMMAND):
            self.names.add(name := command.split()[0])
            return self._function(name) + command.removeprefix(name)
        target = self._decision()
        if target.stepped:
            operand, step = target.stepped
            return _stored(operand, _operation(self._site, step[0], operand, Code("1")).text)
        if not (sign := self._take(_ASSIGNMENT)):
            return target.text
        value = self._assigned(target, sign)
        if target.text[0] != "[":
            return _stored(target, value)
        # Each result that goes into a part of an array waits in a variable of its own. So then do those that go
        # into whole variables, which its index may mention.
        named = {f"cw_result_{k}": x for k, x in enumerate(target.parts)}
        waiting = {name: x for name, x in named.items() if x.indexed}
        waiting |= {name: x for name, x in named.items() if waiting and x.text.isidentifier()}
        names = ", ".join(name if name in waiting else x.text for name, x in named.items())
        return "; ".join([f"[{names}] = {value}", *(_stored(x, name) for name, x in waiting.items())])

    def _after(self, keyword: str) -> str:
        if keyword in ("if", "elseif", "while", "until"):
            return self._expression().text
        if keyword in ("switch", "case"):
            return f"cw_plain({self._expression().text})"
        if keyword in ("for", "parfor"):
            return self._loop()
        if keyword == "function":
            return self._header()
        if keyword == "classdef":
            self.is_class, rest = True, self._need(".*")
            self.names.update(re.findall(_NAME, rest))
            return rest
        declared = []
        while keyword in ("global", "persistent") and not self._sees(_KEYWORD) and self._sees(_NAME):
            declared.append(self._expression().text)
        return " ".join(declared)

    def _header(self) -> str:
        is_first, line, lacking = not self._parts, self._line, [*self.lacking]
        outputs, call = Code(""), self._postfix()
        if self._take("="):
            outputs, call = call, self._postfix()
        self.lacking = lacking  # Octave's default values look like MATLAB's name=value.
        if is_first:
            names = [x.text for x in outputs.parts or [outputs] if x.text.strip("[]")]
            self.header = Header(names, [x.text for x in call.parts], line)
        return f"{outputs.text} = " * bool(outputs.text) + call.text

    def _loop(self) -> str:
        with self._within(bracket := self._take(r"\(") or ""):
            name, _, values = self._postfix().text, self._need("="), self._expression().text
            if bracket and self._need("[,)]") == ",":  # parfor's number of workers
                self._expression(), self._need(r"\)")
        if name[0] == "[":
            return f"{name} = {values}"
        return f"{name} = cw_columns({values}), if iscell({name}), {name} = cw_column({name}); end;"

    def _assigned(self, target: Code, sign: str) -> str:
        site, value = self._site, self._expression().text
        if sign[:-1] in OPERATORS:
            return f"cw_operator({site}, '{OPERATORS[sign[:-1]]}', {target.text}, {value})"
        return value if sign == "=" else f"{target.text} {sign[0]} ({value})"

    def _expression(self) -> Code:
        left = self._decision()
        sign = self._take(_ASSIGNMENT)
        return Code(f"{left.text} = {self._assigned(left, sign)}") if sign else left

    def _decision(self) -> Code:
        """Comparisons and logic stay as they are, so their precedence does not matter here."""
        left = self._range()
        while sign := self._take(_DECISION):
            left = Code(f"{left.text} {sign} {self._range().text}")
        return left

    def _range(self) -> Code:
        parts = [self._sum()]
        while self._take(":"):
            parts.append(self._sum())
            if len(parts) == 3 or not self._sees(":"):
                parts = [Code(f"cw_range({self._site}, {', '.join(x.text for x in parts)})")]
        return parts[0]

    def _sum(self) -> Code:
        left = self._product()
        while sign := self._following(_SUM):
            left = _operation(self._site, sign, left, self._product())
        return left

    def _product(self) -> Code:
        left = self._signed()
        while sign := self._take(_PRODUCT):
            left = _operation(self._site, sign, left, self._signed())
        return left

    def _signed(self, *, is_exponent: bool = False) -> Code:
        if not (sign := self._take(r"(?:\+\+|--)(?=[A-Za-z_])|[-+]|[~!](?!\s*[,)\]])")):
            return self._postfix(is_exponent=is_exponent)
        site, operand = self._site, self._signed(is_exponent=is_exponent)
        if sign == "-" and not operand.text.isdigit():
            return Code(f"cw_negated({site}, {operand.text})")
        return Code(f"({sign}{operand.text})", stepped=(operand, sign) if sign[1:] else None)

    def _postfix(self, *, is_exponent: bool = False) -> Code:
        value = self._primary()
        while True:
            if bracket := self._following(r"\.?\(|\{"):
                parts = self._arguments("}" if bracket == "{" else ")")
                index = bracket + ", ".join(x.text for x in parts) + ("}" if bracket == "{" else ")")
                value = Code(value.text + index, None, (value.text, index) if bracket == "(" else None, parts)
            elif field := self._following(rf"[.@][ \t]*{_NAME}"):
                value = Code(value.text + field)
            elif step := self._following(r"(?:\+\+|--)(?=[ \t]*[;,)}\]<>=\n%#])"):
                value = Code(value.text + step, stepped=(value, step))
            elif not is_exponent and (sign := self._following(r"\.?'")):
                value = Code(value.text + sign, (value.text, sign))
            elif not is_exponent and (sign := self._take(_POWER)):
                value = _operation(self._site, sign, value, self._signed(is_exponent=True))
            else:
                return value

    def _arguments(self, closing: str) -> tuple[Code, ...]:
        parts = []
        with self._within("("):
            while not self._take(re.escape(closing)):
                if self._sees(rf"{_NAME}\s*=(?!=)"):
                    self.lacking.append(("an argument written as name=value", self._line))
                parts.append(self._expression())
                self._take(",")
        return (*parts,)

    def _primary(self) -> Code:
        if number := self._take(_NUMBER):
            if self._is_evaluated:
                return Code(f"cw_compute('{EVALUATED}', 1, {{{number}}}, {self._site}, @deal){{1}}")
            return Code(number if number.isdigit() and len(number) < 16 else f"cw_literal({number})")
        if self._sees(_NAME):
            return Code(self._function(self._name()))
        if text := self._take(rf"{_STRING}|\?[\w.]+|[:~](?=\s*[,)}}\]])"):
            return Code(text)
        if self._take(rf"@(?=[ \t]*{_NAME})"):
            name = self._name()
            return Code("@" + _REPLACED.get(name, name) + self._need(rf"(?:\.{_NAME})*"))
        if self._take(r"@[ \t]*\("):
            parameters = ", ".join(x.text for x in self._arguments(")"))
            with self._within(self._bracket.strip("[")):  # a blank does not end its body
                return Code(f"(@({parameters}) {self._expression().text})")
        bracket = self._need(r"[(\[{]")
        with self._within("(" if bracket == "(" else "["):
            if bracket != "(":
                return self._matrix(bracket)
            inner, _ = self._expression(), self._need(r"\)")
            return Code(f"({inner.text})", inner.transposed)

    def _name(self) -> str:
        """A function of a package gets a plain name, since only a plain folder can have a private one."""
        dotted = re.compile(r"[\w.]*").match(self._source, self._sees(_NAME).start())[0]  # type: ignore
        paths = accumulate(dotted.split("."), "{}.{}".format)
        name = self._need(next((re.escape(x) for x in paths if x in self._packaged), _NAME))
        self.names.add(name := plain_name(name))
        return name

    def _function(self, name: str) -> str:
        """`mfilename` depends on who calls it."""
        if name == "mfilename":
            file, form = self._origin.file, self._take(r"\([^()]*\)") or ""
            stem = os.path.splitext(file)[0]
            return quoted(file if "ext" in form else stem if "full" in form else os.path.basename(stem))
        if name == "fopen" and not self._sees(r"""\((?:[^,()]|\([^()]*\))*(?:,\s*['"]r[tb]?['"]\s*)?\)"""):
            self.names.add(OPENS_TO_WRITE)
        return _REPLACED.get(name, name)

    def _matrix(self, bracket: str) -> Code:
        rows: list[list[Code]] = [[]]
        while not self._take(r"[\]}]"):
            if self._take(r"[;\n]"):
                rows.append([])
            elif not self._take(","):
                rows[-1].append(self._expression())
        texts = [", ".join(x.text for x in row) for row in rows if row]
        if bracket == "{":
            return Code("{" + "; ".join(texts) + "}")
        if texts[1:]:  # Octave cannot put a plain row above a row of objects.
            return Code("cw_rows([" + "], [".join(texts) + "])")
        return Code(f"[{''.join(texts)}]", parts=(*(x for row in rows for x in row),))


def _operation(site: str, sign: str, left: Code, right: Code) -> Code:
    name, a, b = OPERATORS[sign], left.text, right.text
    if left.transposed and (fused := FUSED.get(f"a{left.transposed[1]}{sign}b")):
        name, a = fused, left.transposed[0]
    elif right.transposed and (fused := FUSED.get(f"a{sign}b{right.transposed[1]}")):
        name, b = fused, right.transposed[0]
    return Code(f"cw_operator({site}, '{name}', {a}, {b})")


def _stored(target: Code, value: str) -> str:
    """A plain array refuses an object as an entry, so it must become one first. It need not exist yet."""
    if not target.indexed or value in ("[]", "''", '""') or value.isdigit():
        return f"{target.text} = {value}"
    array, index = target.indexed
    variable = re.split(r"\W", array)[0]
    return (
        f"cw_value = {value}; cw_array = []; cw_opens = isobject(cw_value) && cw_is_traced(cw_value); "
        f"if cw_opens && exist('{variable}', 'var'), try, cw_array = {array}; end; end; "
        f"if cw_opens && ~isobject(cw_array), cw_array = cw_open(cw_array); cw_array{index} = cw_value; "
        f"{array} = cw_array; else, {target.text} = cw_value; end"
    )
