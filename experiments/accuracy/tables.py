"""Outcomes as the tables of docs/accuracy.md."""

from collections.abc import Callable, Mapping

import pandas as pd

from icr.evaluation.scores import coverage, ks

Column = Callable[[pd.DataFrame], str]


def _mean(name: str, form: str, absolute: bool = False) -> Column:
    def column(own: pd.DataFrame) -> str:
        values = own[name].abs() if absolute else own[name]
        return "" if values.isna().all() else format(values.mean(), form)

    return column


def _inside(own: pd.DataFrame) -> str:
    placed = own["percentile"].count()
    return f"{round(coverage(own['percentile']) * placed)} of {placed}" if placed else ""


def _ks(own: pd.DataFrame) -> str:
    return f"{ks(own['percentile']):.3f}" if own["percentile"].count() else ""


BIAS = {"Bias": _mean("error", "+.1%")}
RANGE = {"Inside 90%": _inside, "CRPS": _mean("crps", ".1%")}
WHOLE = {"With tail": _mean("whole_error", ".1%", absolute=True)}
PER_CLAIM = {"RMSE ratio": _mean("rmse_ratio", ".2f")}
SECONDS = {"Seconds": _mean("seconds", ".1f")}
KS = {"KS": _ks}


def errors(outcomes: pd.DataFrame, columns: Mapping[str, Column], form: str = ".1%") -> pd.DataFrame:
    """A row per method: its mean absolute error by group and in all, then the other ``columns``.

    Where a method refused some of the data, the row says how much it covers.
    """
    rows, size = [], _mean("error", form, absolute=True)
    for name, own in outcomes.groupby("method", sort=False):
        scored = own["error"].count()
        label = name if scored == len(own) else f"{name} ({scored} of {len(own)})"
        by_group = {str(group): size(part) for group, part in own.groupby("group", sort=False)}
        rows.append({"Method": label, **by_group, "All": size(own)} | {key: each(own) for key, each in columns.items()})
    return pd.DataFrame(rows).fillna("")
