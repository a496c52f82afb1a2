"""Warnings about the data, each of a named kind so that ``icr check`` can list them."""

import warnings
from typing import Protocol

from icr.core.arrays import Bools
from icr.core.errors import DataWarning


class Finding(DataWarning):
    """``count`` rows or cells of one ``kind`` deserve a look."""

    kind: str = "warning"
    count: int = 1


class _Located(Protocol):
    def describe(self, where: Bools, problem: str, remedy: str) -> str: ...


def warn(kind: str, message: str, count: int = 1) -> None:
    """Tell the user of something in the data."""
    finding = Finding(message)
    finding.kind, finding.count = kind, count
    warnings.warn(finding, stacklevel=2)


def flag(kind: str, values: _Located, where: Bools, problem: str, remedy: str) -> None:
    """Warn if the mask is true anywhere, naming the first such value by file, row and column."""
    if where.any():
        warn(kind, values.describe(where, problem, remedy), int(where.sum()))
