"""How bounds, strategies and their options get their names."""

import inspect
from collections.abc import Callable
from typing import TypeVar, get_type_hints

from pydantic import Field

from rollforward._scenario.registry import register
from rollforward.recovery._plan import Plan
from rollforward.recovery._strategy import Strategy
from rollforward.recovery._views import Fault

Value = TypeVar("Value", bool, int, float, str)
Class = TypeVar("Class", bound=type[Strategy])
Function = TypeVar("Function", bound=Callable[..., float])


def option(
    default: Value,
    description: str = "",
    minimum: float | None = None,
    maximum: float | None = None,
) -> Value:
    """The default of an option that has a description or a range; any other needs no call.

    Scenarios set it under `[recovery.options]`. Its annotation is bool, int, float, str, or a
    Literal of words.

    Example:
        digits: float = option(4.0, "Digits to gain.", minimum=0, maximum=15)
    """
    declared: Value = Field(default, description=description, ge=minimum, le=maximum)
    return declared


def strategy(name: str, *, keys: tuple[str, ...] | None = None) -> Callable[[Class], Class]:
    """A decorator that lets scenarios choose a subclass of Strategy.

    Args:
        name: For `recovery.strategy`: up to 40 lower-case letters, digits, hyphens and underscores.
        keys: Those under `[recovery]` that matter to it, so that the form can hide the others. By
            default, those of a decoupling: kappa, superman, helpers, criterion and estimator_cost.
            Without helpers, it gets all lost subdomains in one Fault.

    Example:
        @strategy("idle")
        class Idle(Strategy):
            def recover(self, fault):
                return None
    """
    _need_text(name, "strategy")

    def decorate(kind: Class) -> Class:
        if not (isinstance(kind, type) and issubclass(kind, Strategy)):
            raise TypeError(f"@strategy needs a subclass of Strategy, not {kind!r}")
        options = {
            key: (hint, getattr(kind, key))
            for key, hint in get_type_hints(kind).items()
            if hasattr(kind, key) and not key.startswith("_")
        }
        prepares = kind.after_cycle is not Strategy.after_cycle
        register(name, kind, options, definition=kind, keys=keys, prepares=prepares)
        return kind

    return decorate


def bound(name: str) -> Callable[[Function], Function]:
    """A decorator that makes the paper's strategy from a bound σ: re-couple when η_F < κσ.

    The function gets the survivors' s_p from before the fault, as an array of at least one value,
    and returns σ. Its further parameters, which need defaults, are its options.

    Args:
        name: For `recovery.strategy`, as in `strategy`.

    Example:
        @bound("quantile")
        def quantile(survivors, level=0.9):
            return float(numpy.quantile(survivors, level))
    """
    _need_text(name, "bound")

    def decorate(function: Function) -> Function:
        hints = get_type_hints(function)
        options = {
            key: (hints.get(key), parameter.default)
            for key, parameter in list(inspect.signature(function).parameters.items())[1:]
        }

        kind = type("Bound", (_Bound,), {"_function": staticmethod(function)})
        register(name, kind, options, definition=function, keys=None, prepares=False)
        return function

    return decorate


class _Bound(Strategy):
    _function: Callable[..., float]

    def recover(self, fault: Fault) -> Plan:
        if not len(fault.survivors):
            return Plan()
        return Plan(sigma=float(self._function(fault.survivors, **vars(self))))


def _need_text(name: object, decorator: str) -> None:
    if not isinstance(name, str):
        raise TypeError(f'give the decorator a name, as in @{decorator}("mine")')
