"""A table that can be shown on a page and saved as CSV or LaTeX."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, TextIO

from rollforward_ui._tables.latex import latex_heading, latex_number, latex_text
from rollforward_ui._text import number

Value = str | float | None


@dataclass(frozen=True)
class Cell:
    value: Value
    """What CSV gets, at full precision."""
    shown: str | None = None
    """What people read, where the value's usual form will not do."""
    best: bool = False
    link: str | None = None
    strategy: str | None = None
    """Marks the cell with this strategy's colour."""
    status: bool = False
    """The value is a run's status."""

    @property
    def text(self) -> str:
        if self.shown is not None:
            return self.shown
        return self.value if isinstance(self.value, str) else number(self.value)


@dataclass(frozen=True, eq=False)
class Table:
    kind: ClassVar[str] = "table"

    name: str
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell | Value]]
    caption: str = ""
    data: "Table | None" = None
    """What CSV gets instead, where a cell shows several numbers."""
    place: str = ""
    """Where the keys that have no column are held. It goes wherever the table goes."""
    file: str = ""
    """The stem of its file when saved, if not its name."""

    @cached_property
    def cells(self) -> list[list[Cell]]:
        return [[it if isinstance(it, Cell) else Cell(it) for it in row] for row in self.rows]

    @cached_property
    def numeric(self) -> list[bool]:
        """Which columns hold numbers, and so are aligned to the right."""
        return [
            not any(isinstance(row[column].value, str) for row in self.cells)
            for column in range(len(self.columns))
        ]

    def to_csv(self) -> str:
        if self.data:
            return self.data.to_csv()
        text = io.StringIO()
        write_rows(text, [self.columns, *([cell.value for cell in row] for row in self.cells)])
        return text.getvalue()

    def to_latex(self) -> str:
        """A `tabular` for the booktabs package."""
        alignment = "".join("r" if numeric else "l" for numeric in self.numeric)
        rows = [[_latex_cell(cell) for cell in row] for row in self.cells]
        heading = [latex_heading(column) for column in self.columns]
        lines = [" & ".join(row) + r" \\" for row in (heading, *rows)]
        place = rf"\multicolumn{{{len(alignment)}}}{{l}}{{{latex_text(self.place)}}} \\"
        return "\n".join(
            [
                r"% Needs \usepackage{booktabs}",
                *(f"% {latex_heading(text)}" for text in (self.title, self.caption) if text),
                rf"\begin{{tabular}}{{{alignment}}}",
                r"\toprule",
                lines[0],
                r"\midrule",
                *lines[1:],
                r"\bottomrule",
                *([place] if self.place else []),
                "\\end{tabular}\n",
            ]
        )


def write_rows(file: TextIO, rows: Iterable[Iterable[object]]) -> None:
    csv.writer(file).writerows(map(_inert, row) for row in rows)


def _inert(value: object) -> object:
    """A spreadsheet would run text such as =1+1, unless an apostrophe marks it as text."""
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value


def _latex_cell(cell: Cell) -> str:
    text = latex_text(cell.text) if isinstance(cell.value, str) else latex_number(cell.text)
    return rf"{{\bfseries\boldmath {text}}}" if cell.best else text
