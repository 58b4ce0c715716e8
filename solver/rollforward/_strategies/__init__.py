"""The built-in strategies. Like any plug-in, they use `rollforward.recovery` alone."""

from rollforward._strategies import auto, baselines, bounds, buddy

__all__ = ["auto", "baselines", "bounds", "buddy"]
