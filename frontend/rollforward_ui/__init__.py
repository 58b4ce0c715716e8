"""Rollforward's figures, tables and pages, built from plain results. Nothing here is public."""

__all__: list[str] = []
