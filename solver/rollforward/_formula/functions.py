"""Every name that a formula may use."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rollforward._arrays import Floats

VARIABLES = ("x", "y", "z")
CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}


class Function(NamedTuple):
    apply: Callable[..., Any]
    """Takes the arguments and then, like a NumPy ufunc, `out`."""
    partials: tuple[str, ...] = ()
    """The derivative by each argument, with x and y for the arguments. Empty if it has none."""
    arity: int = 1


def _where(condition: Floats, chosen: Floats, otherwise: Floats, out: Floats) -> None:
    out[...] = np.where(condition, chosen, otherwise)


def _close(left: Floats, right: Floats, out: Floats) -> None:
    out[...] = np.isclose(left, right, rtol=1e-12, atol=1e-14)


FUNCTIONS = {
    "sin": Function(np.sin, ("cos(x)",)),
    "cos": Function(np.cos, ("-sin(x)",)),
    "tan": Function(np.tan, ("1 + tan(x)^2",)),
    "asin": Function(np.arcsin, ("(1 - x^2)^-0.5",)),
    "acos": Function(np.arccos, ("-(1 - x^2)^-0.5",)),
    "atan": Function(np.arctan, ("1 / (1 + x^2)",)),
    "atan2": Function(np.arctan2, ("y / (x^2 + y^2)", "-x / (x^2 + y^2)"), 2),
    "sinh": Function(np.sinh, ("cosh(x)",)),
    "cosh": Function(np.cosh, ("sinh(x)",)),
    "tanh": Function(np.tanh, ("1 - tanh(x)^2",)),
    "asinh": Function(np.arcsinh, ("(x^2 + 1)^-0.5",)),
    "acosh": Function(np.arccosh, ("(x^2 - 1)^-0.5",)),
    "atanh": Function(np.arctanh, ("1 / (1 - x^2)",)),
    "exp": Function(np.exp, ("exp(x)",)),
    "log": Function(np.log, ("1 / x",)),
    "log10": Function(np.log10, ("1 / (x * log(10))",)),
    "sqrt": Function(np.sqrt, ("0.5 / sqrt(x)",)),
    "pow": Function(np.power, ("y * x^(y - 1)", "x^y * log(x)"), 2),
    "abs": Function(np.abs),
    "sign": Function(np.sign),
    "floor": Function(np.floor),
    "min": Function(np.minimum, arity=2),
    "max": Function(np.maximum, arity=2),
    "where": Function(_where, arity=3),
}
ALIASES = {"ln": "log", "arctan2": "atan2"} | {
    "arc" + name: "a" + name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
}

# A condition is 1 where it holds and 0 elsewhere, so that it can also switch a term on and off.
CONDITIONS = {
    "<": Function(np.less, arity=2),
    "<=": Function(np.less_equal, arity=2),
    ">": Function(np.greater, arity=2),
    ">=": Function(np.greater_equal, arity=2),
    "==": Function(_close, arity=2),
    "and": Function(np.logical_and, arity=2),
    "or": Function(np.logical_or, arity=2),
    "not": Function(np.logical_not),
}
OPERATIONS = FUNCTIONS | CONDITIONS
