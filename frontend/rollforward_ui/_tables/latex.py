"""Text that pdfLaTeX prints as it stands, with no package."""

import re
import unicodedata

from rollforward_ui._text import SYMBOL

_SMALL_GREEK = """
    alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma
    sigma tau upsilon varphi chi psi omega
"""
_CAPITAL_GREEK = (
    "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P Sigma T Upsilon Phi X Psi Omega"
)
_MATH = dict(zip("αβγδεζηθικλμνξοπρςστυφχψω", _SMALL_GREEK.split(), strict=True))
_MATH |= dict(zip("ΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ", _CAPITAL_GREEK.split(), strict=True))
_MATH |= {"ϵ": "epsilon", "ϑ": "vartheta", "ϕ": "phi", "ϖ": "varpi", "ϱ": "varrho"}
_MATH |= {"±": "pm", "·": "cdot", "×": "times", "÷": "div", "≤": "le", "≥": "ge", "√": "surd"}
_MATH |= {"≈": "approx", "≠": "ne", "∞": "infty", "∂": "partial", "∇": "nabla", "∆": "Delta"}
_MATH |= {"→": "to", "‖": "Vert", "✕": "times", "↺": "hookleftarrow", "ℓ": "ell"}
_LETTERS = {"ß": "ss", "ø": "o", "Ø": "O", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE"}
_LETTERS |= {
    "ł": "l",
    "Ł": "L",
    "ı": "i",
    "…": "dots",
    "°": "textdegree",
    "§": "S",
    "€": "texteuro",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_ESCAPES = (
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {character: f"$\\{name}$" if name[1:] else name for character, name in _MATH.items()}
    | {character: f"{{\\{name}}}" for character, name in _LETTERS.items()}
    | {character: f"$^{digit}$" for digit, character in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")}
    | {character: f"$_{digit}$" for digit, character in enumerate("₀₁₂₃₄₅₆₇₈₉")}
    # After the \\ that ends a row, a bare [ or * would be read as its argument.
    | {character: f"{{{character}}}" for character in "[*"}
    | dict.fromkeys("\r\n\t", " ")
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "–": "--", "−": "$-$"}
    | {"—": "---", "“": "``", "”": "''", "‘": "`", "’": "'", "⁻": "$^-$"}
)


def latex_text(text: str) -> str:
    """A character that the standard fonts lack is given by its code, as in [U+4E2D]."""
    return "".join(map(_character, unicodedata.normalize("NFC", text)))


def _character(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    if " " <= character <= "~":
        return character
    base, *marks = list(unicodedata.normalize("NFKD", character))
    if base != character and all(mark in _ACCENTS for mark in marks):
        text = _character(base)
        for mark in marks if base.isascii() else ():
            text = f"\\{_ACCENTS[mark]}{{{text}}}"
        return text
    return f"{{[}}U+{ord(character):04X}]"


def latex_heading(text: str) -> str:
    """Like `latex_text`, with the method's symbols set as mathematics."""
    pieces = []
    done = 0
    for match in SYMBOL.finditer(text):
        base = latex_text(match[1]).replace("$", "")
        index = match[2] if len(match[2]) == 1 else rf"\mathrm{{{match[2]}}}"
        pieces += [latex_text(text[done : match.start()]), f"${base}_{{{index}}}$"]
        done = match.end()
    return "".join(pieces) + latex_text(text[done:])


def latex_number(text: str) -> str:
    """Like `latex_text`, with powers of ten and true minus signs."""
    text = re.sub(r"([\d.]+)e(-?\d+)", r"$\1 \\cdot 10^{\2}$", latex_text(text))
    return re.sub(r"^-(?!-)", "$-$", text)
