"""Plain text for the terminal."""

from collections.abc import Sequence

import click


def figure(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def amount_of_memory(size: int) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def printable(text: str) -> str:
    """A name must not carry control codes to the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def columns(rows: Sequence[Sequence[str]], left: int) -> str:
    """The first `left` columns are set flush left, and the rest flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if place < left else cell.rjust(width)
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def print_table(headings: list[str], rows: list[list[object]]) -> None:
    lines = [headings, *([_shown(value) for value in row] for row in rows)]
    click.echo(columns(lines, left=len(headings)))


def _shown(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4g}"
    if isinstance(value, int):
        return f"{value:,}"
    return "" if value is None else printable(str(value))
