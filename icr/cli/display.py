"""Text and tables for the terminal. A user's text is never read as markup or as a control sequence."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    import pandas as pd

_WIDEST_CELL = 60
_GAP = 2
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")

output = Console(markup=False, highlight=False, emoji=False)
errors = Console(markup=False, highlight=False, emoji=False, stderr=True)


def printable(text: object) -> str:
    """Text without control characters."""
    return _CONTROL.sub("?", str(text))


def say(text: str = "", style: str = "", console: Console = output) -> None:
    """Print a line without breaking it, so that paths and commands can be copied."""
    console.print(Text(printable(text), style), soft_wrap=True)


def complain(kind: str, message: str) -> None:
    """Print an error or a warning."""
    style = "yellow" if kind == "Warning" else "bold red"
    errors.print(Text.assemble((f"{kind}: ", style), printable(message)), soft_wrap=True)


def amount(value: float) -> str:
    """An amount in whole units, unless it is small."""
    return f"{value:,.0f}" if abs(value) >= 100 or value == round(value) else f"{value:,.2f}"


def show(
    frame: "pd.DataFrame",
    title: str = "",
    formats: dict[str, str] | None = None,
    console: Console = output,
    spare: Sequence[str] = (),
) -> None:
    """Print a table without its empty columns.

    If it is wider than the terminal it loses the ``spare`` columns in turn, and is then cut into blocks.
    """
    import pandas as pd

    def cell(value: Any, name: str) -> Text:
        if pd.isna(value):
            return Text("")
        if formats and name in formats:
            return Text(formats[name].format(value))
        return Text(amount(value) if isinstance(value, float) else printable(value))

    frame = frame.dropna(axis=1, how="all")
    first, *others = map(str, frame.columns)
    cells = {str(name): [cell(value, str(name)) for value in column] for name, column in frame.items()}
    widths = {name: min(max([len(name), *map(len, column)]), _WIDEST_CELL) + _GAP for name, column in cells.items()}
    for name in spare:
        if name in others and sum(widths[each] for each in [first, *others]) - _GAP > console.width:
            others.remove(name)
    blocks = [[first]]
    for name in others:
        if len(blocks[-1]) > 1 and sum(widths[each] for each in [*blocks[-1], name]) - _GAP > console.width:
            blocks.append([first])
        blocks[-1].append(name)
    for block in blocks:
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
        for name in block:
            side: Any = "right" if frame[name].dtype.kind in "fiu" else "left"
            table.add_column(Text(printable(name)), justify=side, max_width=_WIDEST_CELL, overflow="fold")
        for row in zip(*(cells[name] for name in block), strict=True):
            table.add_row(*row)
        table.width = console.measure(table, options=console.options.update(width=1000)).maximum
        say(f"\n{title}" if title and block is blocks[0] else "", "bold", console)
        console.print(table, crop=False)
