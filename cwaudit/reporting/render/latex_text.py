"""Any text as ASCII that pdflatex sets as that text."""

import re
import unicodedata

from cwaudit.reporting.notation import ACCENTS, GREEK, Symbol, pieces
from cwaudit.reporting.numerals import NUMERAL

_TEXT = {
    **{c: "\\" + c for c in "#$%&_{}"},
    # Braces stop ligatures, and a preceding command from taking [ or * as its own.
    **{c: f"{{{c}}}" for c in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # LaTeX's default encoding has a straight double quote in its typewriter font alone.
    '"': r"{\ttfamily\char34}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
    "’": "'{}",
    "“": "{}``",
    "”": "''{}",
    "–": r"\textendash{}",
    "—": r"\textemdash{}",
    "…": r"\dots{}",
    "§": r"\S{}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "ł": r"\l{}",
}
_SYMBOLS = (
    "le ge ne approx equiv infty cdot times pm to in circ otimes sum surd Vert ell partial top prime dagger"
)
MATH = {"−": "-"} | {
    letter: "\\" + "var" * (name in ("epsilon", "phi")) + name for name, letter in GREEK.items()
}
MATH |= {c: "\\" + name for c, name in zip("≤≥≠≈≡∞·×±→∈∘⊗∑√‖ℓ∂⊤′†", _SYMBOLS.split(), strict=True)}
_TEXT_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0307\u0308\u030a\u030c\u0327", "`'^~=.\"rvc", strict=True)
)
# It stands for a symbol. No text holds it, since control codes are spelt out.
_SYMBOL = "\0"
_OPERAND = rf"(?:{_SYMBOL}|(?<![\w.-])\d+(?:\.\d+)?(?![\w-]|\.\d))"
_RUN = re.compile(rf"{_OPERAND}(?:(?: ?[−+=<>≤≥≈·/] ?)?{_OPERAND})*", re.ASCII)
_SCRIPTS = {"<sub>": "textsubscript", "<super>": "textsuperscript"}


def characters(text: str) -> list[str]:
    """The LaTeX for each character, together with its accents."""
    return [_character(c) for c in re.findall(".[\u0300-\u036f]*", unicodedata.normalize("NFC", text))]


def escape(text: str) -> str:
    return re.sub(r"([-,])(?=\1)", r"\1{}", "".join(characters(text)))


def typeset(text: str) -> str:
    """With its symbols and its numbers set as mathematics."""
    parts = [*pieces(text.replace(_SYMBOL, ""))]
    # Symbols, numbers and the signs between them are one formula, which TeX spaces.
    shape = "".join(x if isinstance(x, str) else _SYMBOL for x in parts)
    symbols, done, position = (x for x in parts if isinstance(x, Symbol)), [], 0

    def spaced(sign: re.Match[str]) -> str:
        return (formula(next(symbols)) if sign[0] == _SYMBOL else MATH.get(sign[0], sign[0])) + " "

    for run in (run for run in _RUN.finditer(shape) if _SYMBOL in run[0]):
        body = " ".join(re.sub(r"[^\d.]", spaced, run[0]).split())
        # A short formula is not broken across lines.
        body = f"{{{body}}}" if 1 < len(run[0]) < 10 else body
        done += [_with_numerals(shape[position : run.start()]), f"${body}$"]
        position = run.end()
    return "".join(done) + _with_numerals(shape[position:])


def formula(symbol: Symbol) -> str:
    """Without its dollars. matplotlib reads it too."""

    def letters(text: str) -> str:
        if re.fullmatch("[a-z]{3,}", text):
            return rf"\mathrm{{{text}}}"
        return "".join(MATH[c] + " " * (c != "−") if c in MATH else c for c in text).strip()

    base = letters(symbol.base) or "{}"
    if symbol.accent:
        base = rf"{letters(symbol.base[:-1])}\{ACCENTS[symbol.accent]}{{{letters(symbol.base[-1:])}}}"
    scripts = {"_": symbol.sub, "^": symbol.sup}
    return base + "".join(f"{sign}{{{letters(x)}}}" for sign, x in scripts.items() if x)


def number(digits: str, exponent: str | None, times: str = r"\times") -> str:
    if exponent is None:
        return f"${digits}$" if digits.startswith("-") else digits
    factor = digits[:-1] if digits in ("1", "-1") else digits + times
    return f"${{{factor}10^{{{exponent}}}}}$"


def _with_numerals(text: str) -> str:
    parts, position = [], 0
    for numeral in NUMERAL.finditer(text):
        parts += [escape(text[position : numeral.start()]), number(*numeral.groups())]
        position = numeral.end()
    return "".join(parts) + escape(text[position:])


def _character(cluster: str) -> str:
    if cluster in _TEXT or cluster.isascii():
        return _TEXT.get(cluster, cluster)
    if cluster in MATH:
        return rf"\ensuremath{{{{{MATH[cluster]}}}}}"
    base, *accents = list(unicodedata.normalize("NFD", cluster))
    if len(accents) == 1:
        if base in MATH and accents[0] in ACCENTS:
            return rf"\ensuremath{{\{ACCENTS[accents[0]]}{{{MATH[base]}}}}}"
        if base.isascii() and base.isalpha() and accents[0] in _TEXT_ACCENTS:
            return rf"\{_TEXT_ACCENTS[accents[0]]}{{{base}}}"
    if not accents and (script := _SCRIPTS.get(unicodedata.decomposition(base).partition(" ")[0])):
        return rf"\{script}{{{escape(unicodedata.normalize('NFKC', base))}}}"
    return "".join(f"{{[}}U+{ord(c):04X}{{]}}" for c in cluster)
