"""Rollforward's figures, tables and pages, built from plain results. Only `figure` is public."""

from rollforward_ui._notebook import figure

__all__ = ["figure"]
