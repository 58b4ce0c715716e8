"""From text to an expression, by recursive descent. Nothing here reaches Python's own parser."""

import difflib
import re
from collections.abc import Callable, Mapping

from rollforward import _limits as limits
from rollforward._formula.algebra import Algebra, FormulaError
from rollforward._formula.functions import ALIASES, CONSTANTS, FUNCTIONS, VARIABLES

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(rf"{_NUMBER}|[^\W\d²³][^\W²³]*|\*\*|[<>=!]=|&&|\|\||\S")
_SPELLINGS = ALIASES | {"**": "^", "−": "-", "·": "*", "×": "*", "≤": "<=", "≥": ">="}
_SPELLINGS |= {"&": "and", "&&": "and", "|": "or", "||": "or"}
_END = ""


def parse(text: str, algebra: Algebra, variables: Mapping[str, int] | None = None) -> int:
    """The expression that `text` spells. `variables` puts other expressions for x, y and z."""
    if len(text) > limits.FORMULA_CHARACTERS:
        raise FormulaError(f"it is longer than {limits.FORMULA_CHARACTERS:,} characters")
    variables = variables or {name: algebra.variable(name) for name in VARIABLES}
    return _Parser(text, algebra, variables).whole()


class _Parser:
    """One method a level of precedence, from the loosest to the tightest."""

    def __init__(self, text: str, algebra: Algebra, variables: Mapping[str, int]) -> None:
        self._algebra = algebra
        self._variables = variables
        self._matches = list(_TOKEN.finditer(text))
        words = (match[0].lower() for match in self._matches)
        self._tokens = [*(_SPELLINGS.get(word, word) for word in words), _END]
        self._position = self._depth = 0

    def whole(self) -> int:
        expression = self._either()
        self._expect(_END)
        return expression

    def _either(self) -> int:
        expression = self._both()
        while self._take("or"):
            expression = self._algebra.call("or", expression, self._both())
        return expression

    def _both(self) -> int:
        expression = self._comparison()
        while self._take("and"):
            expression = self._algebra.call("and", expression, self._comparison())
        return expression

    def _comparison(self) -> int:
        call = self._algebra.call
        if self._take("not"):
            return call("not", self._nested(self._comparison))
        left = self._sum()
        chain = None
        while sign := self._take("<", "<=", ">", ">=", "==", "!="):
            right = self._sum()
            link = call("not", call("==", left, right)) if sign == "!=" else call(sign, left, right)
            left = right
            chain = link if chain is None else call("and", chain, link)
        return left if chain is None else chain

    def _sum(self) -> int:
        terms = [(self._product(), 1.0)]
        while sign := self._take("+", "-"):
            terms.append((self._product(), 1.0 if sign == "+" else -1.0))
        return self._algebra.sum(terms)

    def _product(self) -> int:
        factors = [(self._power(), 1.0)]
        while sign := self._take("*", "/"):
            factors.append((self._power(), 1.0 if sign == "*" else -1.0))
        return self._algebra.product(factors)

    def _power(self) -> int:
        if sign := self._take("+", "-"):
            return self._algebra.sum([(self._nested(self._power), 1.0 if sign == "+" else -1.0)])
        base = self._atom()
        if raised := self._take("²", "³"):
            return self._algebra.product([(base, float(raised == "³") + 2)])
        if self._take("^"):
            return self._algebra.call("pow", base, self._nested(self._power))
        return base

    def _atom(self) -> int:
        token = self._tokens[self._position]
        if self._take("("):
            expression = self._nested(self._either)
            self._expect(")")
            return expression
        if self._take(*self._variables):
            return self._variables[token]
        if self._take(*CONSTANTS):
            return self._algebra.constant(CONSTANTS[token])
        if self._take(*FUNCTIONS):
            return self._algebra.call(token, *self._arguments(token))
        if re.fullmatch(_NUMBER, token):
            self._position += 1
            return self._algebra.constant(float(token))
        if not token.isidentifier():
            raise self._unexpected("a number, a name or '('")
        names = [*VARIABLES, *CONSTANTS, *FUNCTIONS]
        hint = "".join(f" Did you mean {n}?" for n in difflib.get_close_matches(token, names, 1))
        raise FormulaError(f"unknown name {self._here()}.{hint} Allowed: {', '.join(names)}")

    def _arguments(self, function: str) -> list[int]:
        self._expect("(")
        arguments = [self._nested(self._either)]
        while self._take(","):
            arguments.append(self._nested(self._either))
        self._expect(")")
        if len(arguments) != (arity := FUNCTIONS[function].arity):
            wanted = "one argument" if arity == 1 else f"{arity} arguments"
            raise FormulaError(f"{function} takes {wanted}, not {len(arguments)}")
        return arguments

    def _nested(self, level: Callable[[], int]) -> int:
        self._depth += 1
        if self._depth > limits.FORMULA_NESTING:
            raise FormulaError(f"it is nested more than {limits.FORMULA_NESTING} deep")
        expression = level()
        self._depth -= 1
        return expression

    def _take(self, *tokens: str) -> str | None:
        if (token := self._tokens[self._position]) not in tokens:
            return None
        self._position += 1
        return token

    def _expect(self, token: str) -> None:
        if self._take(token) is None:
            raise self._unexpected(repr(token) if token else "an operator or the end")

    def _here(self) -> str:
        if self._position == len(self._matches):
            return "the end"
        match = self._matches[self._position]
        return f"{match[0][:40]!r} at character {match.start() + 1}"

    def _unexpected(self, wanted: str) -> FormulaError:
        token = self._tokens[self._position]
        hint = ""
        if token == ",":
            hint = "; write decimals with a point"
        elif token == "=":
            hint = "; give the right-hand side alone, or compare with =="
        elif (token.isidentifier() or token == "(") and wanted != "'('":
            hint = "; write products with *"
        return FormulaError(f"expected {wanted}, but found {self._here()}{hint}")
