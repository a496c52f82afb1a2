"""The colours, and how numbers are written, on the page, in the workbook and in the charts."""

import datetime
import math
from collections.abc import Sequence
from typing import Literal

from icr.core.arrays import decimals_for

INK, MUTED, RULE = "#1c2733", "#5d6b7a", "#d9dfe6"
NAVY, SKY, AMBER, GREY = "#1f4e79", "#8db8dc", "#d9822b", "#9aa7b4"
LINES = ["#4a9a8c", "#8e6bb0", "#7f8c99", "#c2566b", "#6fa8dc", "#a39a3c"]
# From well below the middle of a column to well above it.
HEAT = ["#8fb9de", "#b9d4ec", "#e1edf7", "#ffffff", "#fcebd7", "#f8d0a3", "#f0ad68"]

Kind = Literal["text", "amount", "change", "count", "share", "error", "factor", "number"]
MINUS = "\N{MINUS SIGN}"
_SCALES = [(1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k")]


def _signed(digits: str, value: float, plus: str = "") -> str:
    """Digits behind the value's sign, unless they have been rounded to zero."""
    return digits if not digits.strip("0.,%") else (MINUS if value < 0 else plus) + digits


def written(value: float, kind: Kind, decimals: int = 0) -> str:
    """A number as a table shows it; ``decimals`` is for amounts and their changes.

    >>> written(1234.6, "amount"), written(0.0512, "error"), written(-0.00001, "error"), written(math.nan, "share")
    ('1,235', '+5.1%', '0.0%', '')
    >>> written(2.5, "amount"), written(343 / 2000, "share")
    ('3', '17.2%')
    """
    if not math.isfinite(value):
        return ""
    # A half rounds up, as it does in the workbook.
    size = abs(value) * (1 + 1e-15)
    if kind in ("share", "error"):
        digits = f"{size:,.1%}"
    elif kind == "number":
        digits = f"{size:,.0f}" if size >= 1000 else f"{size:.4g}"
    else:
        digits = f"{size:,.{ {'count': 0, 'factor': 3}.get(kind, decimals) }f}"
    return _signed(digits, value, "+" if kind in ("change", "error") else "")


def amount(value: float) -> str:
    """An amount in a sentence."""
    return written(value, "amount", 0 if float(value).is_integer() else decimals_for(abs(value)))


def percent(value: float) -> str:
    """The size of an error in a sentence, with enough digits to tell small ones apart."""
    return f"{abs(value):,.{2 if abs(value) < 0.01 else 1}%}"


def short(value: float, digits: int = 3) -> str:
    """An amount in few characters.

    >>> short(18_680_856), short(999_999), short(2500), short(0)
    ('18.7m', '1m', '2,500', '0')
    """
    size = float(f"{abs(value):.{digits}g}")
    scale, suffix = next((each for each in _SCALES if size >= max(each[0], 1e4)), (1, ""))
    return _signed(f"{size / scale:,.10g}", value) + suffix


def long_date(date: str) -> str:
    """An ISO date in words."""
    day = datetime.date.fromisoformat(date[:10])
    return f"{day.day} {day:%B %Y}"


def counted(number: int, noun: str) -> str:
    """A count with its noun."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def clipped(text: str, most: int) -> str:
    """Text of at most so many characters."""
    return text if len(text) <= most else text[: most - 1] + "\N{HORIZONTAL ELLIPSIS}"


def quoted(name: object) -> str:
    """A method's name in a sentence, where one called paid or incurred would otherwise read as a word."""
    return f"\N{LEFT DOUBLE QUOTATION MARK}{name}\N{RIGHT DOUBLE QUOTATION MARK}"


def named(names: Sequence[str]) -> str:
    """Several methods' names in a sentence."""
    return listed([quoted(name) for name in names])


def listed(names: Sequence[str], most: int = 4) -> str:
    """Names in a sentence.

    >>> listed(["a"]), listed(["a", "b", "c"]), listed(list("abcdef"))
    ('a', 'a, b and c', 'a, b, c and 3 others')
    """
    *first, last = names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1:,} others"]
    return f"{', '.join(first)} and {last}" if first else last
