"""The answers to a fault, one file each. To add one, list it here and in the scenario."""

from rollforward._recovery.bounds import BOUNDS
from rollforward._recovery.strategies.adaptive import Adaptive, OwnValue
from rollforward._recovery.strategies.auto import Auto
from rollforward._recovery.strategies.base import Strategy
from rollforward._recovery.strategies.checkpoint import Checkpoint
from rollforward._recovery.strategies.fixed import Fixed

STRATEGIES: dict[str, type[Strategy]] = {
    **dict.fromkeys(BOUNDS, Adaptive),
    "own": OwnValue,
    "none": Strategy,
    "fixed": Fixed,
    "checkpoint": Checkpoint,
    "auto": Auto,
}
