"""Conversion to and from chainladder-python's ``Triangle``."""

import warnings
from typing import Any, Literal

import numpy as np
import pandas as pd

from icr.core.arrays import Floats
from icr.core.errors import DataWarning, InputError, some, unknown
from icr.core.grid import Grid
from icr.core.method import Data
from icr.core.periods import Calendar, Grain
from icr.core.segments import no_segments
from icr.core.triangle import Triangle

_GRAINS: dict[str, Grain] = {"Y": "year", "S": "half_year", "Q": "quarter", "M": "month"}


def from_chainladder(
    triangle: Any,
    *,
    paid: str | None = None,
    incurred: str | None = None,
    bulk_reserve: str | None = None,
    premium: str | None = None,
    missing: Literal["unknown", "zero"] | None = None,
) -> Triangle:
    """A chainladder-python triangle as ours; each argument names one of its columns.

    With no names, columns called as the arguments are taken, and a sole column is paid. Its index
    becomes the segments. That package stores zero as missing, so ``missing`` says what a missing
    past cell of a cumulative triangle is. A missing increment is zero.
    """
    if not hasattr(triangle, "ddims") or triangle.is_pattern or triangle.is_ultimate:
        raise InputError("from_chainladder takes a chainladder Triangle of observed amounts, not factors or ultimates.")
    if triangle.is_cumulative is None:
        raise InputError("The triangle does not say whether it is cumulative. Build it with cumulative=True or False.")
    if missing not in (None, "unknown", "zero"):
        raise unknown("meaning of missing", missing, ["unknown", "zero"])
    source = triangle.val_to_dev().set_backend("numpy")
    columns = [str(name) for name in source.columns]
    asked = {"paid": paid, "incurred": incurred, "bulk_reserve": bulk_reserve, "premium": premium}
    roles = {role: name for role, name in asked.items() if name is not None}
    roles = (
        roles
        or {role: role for role in asked if role in columns}
        or ({"paid": columns[0]} if len(columns) == 1 else {})
    )
    for name in roles.values():
        if name not in columns:
            raise unknown("column", name, columns)
    if not {"paid", "incurred"} & set(roles):
        raise InputError(
            f"Say which column is paid or incurred, as in paid='{columns[0]}'. They are: {some(columns, 20)}."
        )
    grid, rows, ages = _grid(source)
    given = np.full((source.shape[0], len(columns), grid.n_origins, grid.width), np.nan)
    given[..., rows[:, None], ages] = source.values

    def cumulative(name: str) -> Floats:
        values = given[:, columns.index(name)]
        if missing == "zero" or not source.is_cumulative:
            values = np.nan_to_num(values)
        return np.where(grid.past, values if source.is_cumulative else values.cumsum(axis=-1), np.nan)

    measures = {role: cumulative(name) for role, name in roles.items()}
    blanks = sum(int((np.isnan(measures[role]) & grid.past).sum()) for role in roles if role != "premium")
    if blanks and missing is None:
        warnings.warn(
            f"{blanks:,} missing cells were read as unknown, but chainladder-python stores zeros as missing too. "
            "Pass missing='zero' if they are zeros, or missing='unknown' to confirm.",
            DataWarning,
            stacklevel=2,
        )
    by_origin = None
    if "premium" in measures:
        by_origin = Triangle(grid, {"paid": measures.pop("premium")}, source.index).latest_diagonal()
    unsegmented = source.key_labels == ["Total"] and len(source.index) == 1
    keys = no_segments() if unsegmented else source.index.reset_index(drop=True).copy()
    return Triangle(grid, measures, keys, by_origin)


def _grid(source: Any) -> tuple[Grid, Any, Any]:
    """The grid, and the places on it of the source's origins and ages."""
    starts = np.asarray(source.odims, dtype="datetime64[D]")
    origin_calendar = Calendar.ending_on(_GRAINS[source.origin_grain], starts[0] - 1)
    if origin_calendar.year_end % origin_calendar.months == 0:
        origin_calendar = Calendar(origin_calendar.grain)
    valuation = np.datetime64(source.valuation_date.date(), "D")
    calendar = Calendar.ending_on(_GRAINS[source.development_grain], valuation)
    origins = origin_calendar.index(starts)
    ages = (np.asarray(source.ddims, dtype=int) - 1) // calendar.months
    grid = Grid(
        origin_calendar, calendar, int(origins[0]), int(origins[-1] - origins[0]) + 1, int(ages[-1]) + 1, valuation
    )
    if not np.allclose(grid.ages()[ages], source.ddims):
        raise InputError(
            f"The ages {some(source.ddims)} do not end on the valuation, {valuation}. Use icr.read on its to_frame."
        )
    return grid, origins - origins[0], ages


def to_chainladder(data: Data) -> Any:
    """A triangle, or claims added up, as a cumulative chainladder-python triangle.

    It has a column per measure, and one for the premium. Zeros become missing there.
    """
    try:
        import chainladder
    except ImportError:
        raise InputError("This needs chainladder-python. Install it with: pip install chainladder") from None
    triangle = data.triangle()
    grid = triangle.grid
    if not grid.development_calendar.months or grid.development_calendar.end_day != 31:
        raise InputError(
            "chainladder-python counts whole months. Use a grain of month or more, valued at a month's end."
        )
    columns = dict(triangle.measures)
    known = np.any([~np.isnan(values) for values in columns.values()], axis=0)
    if triangle.premium is not None:
        columns["premium"] = np.broadcast_to(triangle.premium[..., None], triangle.shape)
    segment, origin, age = np.nonzero(known)
    table = pd.DataFrame({name: values[known] for name, values in columns.items()})
    table["origin"] = pd.to_datetime(grid.origin_calendar.start(grid.origins[origin])).as_unit("ns")
    table["valuation"] = pd.to_datetime(grid.cell_dates(origin, age)).as_unit("ns")
    for name in triangle.keys:
        table[name] = triangle.keys[name].to_numpy()[segment]
    return chainladder.Triangle(
        table,
        origin="origin",
        development="valuation",
        columns=list(columns),
        index=list(triangle.keys) or None,
        cumulative=True,
    )
