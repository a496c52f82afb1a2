"""The predictive distribution of the total, and where the booked amount lies in it."""

import math
from itertools import cycle, islice

import numpy as np
import pandas as pd

from icr.core.arrays import divide
from icr.core.segments import TOTAL
from icr.report import svg
from icr.report.document import Block, Chart, Section, Table
from icr.report.run import Run
from icr.report.style import LINES, NAVY, Kind, amount, short

_LEVELS = [0.01, 0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.995]
_MOST_SEGMENTS = 15
_TITLE, _SHEET = "Distribution and booked level", "Distribution"


def distribution(run: Run, name: str) -> Section:
    """The curves and percentiles of the methods that have them, the shown one first."""
    ranged = [each for each in dict.fromkeys([name, *run.comparable(name)]) if each in run.quantiles]
    blocks: list[Block] = []
    if name not in ranged:
        instead = f"This is that of {ranged[0]}." if ranged else "mack, odp, bootstrap and auto give one."
        blocks.append(f"{name} gives no distribution of the total. {instead}")
    if ranged:
        blocks += [_curves(run, ranged[: len(LINES) + 1]), _percentiles(run, ranged)]
    if len(finance := run.finance(name)):
        blocks.append(_finance(finance, name))
    if run.measure(name) == "paid" and math.isnan(run.financial(name, "booked")):
        blocks.append("No booked total is given. Put one in the config's finance section to see its confidence level.")
    return Section(_TITLE, _SHEET, blocks)


def _curves(run: Run, names: list[str]) -> Chart:
    name, quantiles = names[0], run.quantiles.loc[:0.99, names]
    reserve, booked, level = (
        run.totals["reserve"][name],
        *(run.financial(name, each) for each in ("booked", "booked_level")),
    )
    own = float(np.interp(reserve, quantiles[name], quantiles.index))
    marks, note = (
        {f"Best estimate {short(reserve)}": (reserve, own)},
        "The chance that the outcome is at most each amount.",
    )
    if math.isfinite(level) and not abs(run.financial(name, "discount")) > 0:
        marks[f"Booked {short(booked)}: {level:.0%}"] = (booked, level)
    elif math.isfinite(level):
        # The curve is undiscounted and the booked amount is not, so it is marked by its level.
        marks[f"Booked level {level:.0%}"] = (float(np.interp(level, quantiles.index, quantiles[name])), level)
        note += f" The curves are undiscounted; the booked {amount(booked)} has its level on the discounted one."
    colours = [NAVY, *islice(cycle(LINES), len(names) - 1)]
    key = list(zip(names, colours, strict=True))
    return Chart("Confidence level against amount", svg.distribution(quantiles, colours, marks), key, note)


def _percentiles(run: Run, names: list[str]) -> Table:
    rows, name = run.quantiles.loc[_LEVELS, names], names[0]
    reserve = run.totals["reserve"][name]
    margin = divide(rows[name].to_numpy() - reserve, abs(reserve))
    frame = pd.DataFrame({"Confidence level ": [f"{level * 100:g}%" for level in _LEVELS], name: rows[name].to_numpy()})
    frame["Over its best estimate "] = margin
    frame[names[1:]] = rows[names[1:]].to_numpy()
    note = "A range holds the errors that its method models, and not the risk that the method is the wrong one."
    kinds: dict[str, Kind] = {"Over its best estimate ": "error"}
    return Table("Percentiles of the total", frame, kinds, "amount", note, named_columns=True)


def _finance(finance: pd.DataFrame, name: str) -> Table:
    segments = finance.drop(index=TOTAL, errors="ignore")
    segments = segments.loc[segments["reserve"].abs().sort_values(ascending=False, kind="stable").index]
    total = finance.loc[finance.index == TOTAL].rename({TOTAL: "Total"})
    page, whole = (
        pd.concat([part, total]).drop(columns="std_error").reset_index()
        for part in (segments.head(_MOST_SEGMENTS), segments)
    )
    note = "Levels and targets are on the discounted distribution. The total's are not the sums of the segments'."
    note = note if len(segments) else note.partition(" The total")[0]
    note += " The largest segments; the workbook has them all." if len(page) < len(whole) else ""
    kinds: dict[str, Kind] = {"level": "share", "target_level": "share", "booked_level": "share"}
    return Table(f"{name}: discounting and risk adjustment", page, kinds, "amount", note, footer=1, whole=whole)
