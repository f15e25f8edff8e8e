"""Any text as ASCII that pdflatex sets as that text."""

import re
import unicodedata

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
    '"': r"\textquotedbl{}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
    "’": "'{}",
    "–": r"\textendash{}",
    "—": r"\textemdash{}",
    "…": r"\dots{}",
    "§": r"\S{}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "ł": r"\l{}",
}
_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon"
)
_GREEK += " varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
_SYMBOLS = "le ge ne approx equiv infty cdot times pm to in circ otimes sum surd Vert ell partial top prime"
_MATH = {"−": "-"} | {
    character: "\\" + name
    for characters, names in (
        ("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK),
        ("≤≥≠≈≡∞·×±→∈∘⊗∑√‖ℓ∂⊤′", _SYMBOLS),
    )
    for character, name in zip(characters, names.split(), strict=True)
}
_TEXT_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0307\u0308\u030a\u030c\u0327", "`'^~=.\"rvc", strict=True)
)
_MATH_ACCENTS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar"}
_SCRIPTS = {"<sub>": "textsubscript", "<super>": "textsuperscript"}


def characters(text: str) -> list[str]:
    """The LaTeX for each character, together with its accents."""
    return [_character(c) for c in re.findall(".[\u0300-\u036f]*", unicodedata.normalize("NFC", text))]


def escape(text: str) -> str:
    return re.sub(r"([-,])(?=\1)", r"\1{}", "".join(characters(text)))


def _character(cluster: str) -> str:
    if cluster in _TEXT or cluster.isascii():
        return _TEXT.get(cluster, cluster)
    if cluster in _MATH:
        return rf"\ensuremath{{{{{_MATH[cluster]}}}}}"
    base, *accents = list(unicodedata.normalize("NFD", cluster))
    if len(accents) == 1:
        if base in _MATH and accents[0] in _MATH_ACCENTS:
            return rf"\ensuremath{{\{_MATH_ACCENTS[accents[0]]}{{{_MATH[base]}}}}}"
        if base.isascii() and base.isalpha() and accents[0] in _TEXT_ACCENTS:
            return rf"\{_TEXT_ACCENTS[accents[0]]}{{{base}}}"
    if not accents and (script := _SCRIPTS.get(unicodedata.decomposition(base).partition(" ")[0])):
        return rf"\{script}{{{escape(unicodedata.normalize('NFKC', base))}}}"
    return "".join(f"{{[}}U+{ord(c):04X}{{]}}" for c in cluster)
