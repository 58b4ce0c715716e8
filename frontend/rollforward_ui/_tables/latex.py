"""Text that LaTeX prints as it stands."""

import re

from rollforward_ui._text import SYMBOL

_MATH = {"η": "eta", "κ": "kappa", "σ": "sigma", "λ": "lambda", "ω": "omega", "π": "pi"}
_MATH |= {"±": "pm", "·": "cdot", "×": "times", "÷": "div", "≤": "le", "≥": "ge", "√": "surd"}
_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {character: f"$\\{name}$" for character, name in _MATH.items()}
    # After the \\ that ends a row, a bare [ or * would be read as its argument.
    | {character: f"{{{character}}}" for character in "[*"}
    | dict.fromkeys("\r\n\t", " ")
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "–": "--", "−": "$-$"}
)


def latex_text(text: str) -> str:
    return text.translate(_ESCAPES)


def latex_heading(text: str) -> str:
    """Like `latex_text`, with the method's symbols set as mathematics."""
    pieces, done = [], 0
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
