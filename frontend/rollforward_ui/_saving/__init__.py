"""A figure as CSV and as pgfplots source, both read from the data that the browser draws."""

from rollforward_ui._saving.pgfplots import to_pgfplots
from rollforward_ui._saving.values import to_csv

__all__ = ["to_csv", "to_pgfplots"]
