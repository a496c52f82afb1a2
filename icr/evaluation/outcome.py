"""A forecast beside what was paid afterwards."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from icr.core.arrays import Bools, Floats, divide
from icr.core.claims import Claims
from icr.core.forecast import Forecast
from icr.core.laws import Law
from icr.core.method import Data
from icr.core.segments import TOTAL


@dataclass(frozen=True, eq=False)
class Outcome:
    """Expected and actual payments on the same cells: those within the width that the data has seen.

    The first axis is ``forecast.rows``. ``expected`` and ``actual`` are (rows, origins), NaN where
    an origin has no such cell; ``expected_flows`` and ``actual_flows`` are (rows, future periods).
    ``law`` is the predictive law of each row's sum over those cells, where ``placed`` is true.
    A segment whose first claim came after the valuation has no row, but counts in the total.
    """

    expected: Floats
    actual: Floats
    expected_flows: Floats
    actual_flows: Floats
    law: Law | None
    placed: Bools

    def totals(self) -> pd.DataFrame:
        """``expected, actual, error, percentile`` for each of the forecast's rows."""
        scored = ~np.isnan(self.actual)
        expected, actual = (
            np.where(scored.any(axis=-1), np.where(scored, values, 0.0).sum(axis=-1), np.nan)
            for values in (self.expected, self.actual)
        )
        percentile = np.nan if self.law is None else np.where(self.placed, self.law.cdf(actual), np.nan)
        return pd.DataFrame(
            {"expected": expected, "actual": actual, "error": divide(expected, actual) - 1, "percentile": percentile}
        )


def compare(forecast: Forecast, data: Data) -> Outcome:
    """Score a forecast on ``data``, the whole extract from which it was given an earlier part."""
    grid = forecast.grid
    later = data.triangle_on(grid) if isinstance(data, Claims) else data
    known = later.cumulative(forecast.measure)[:, : grid.n_origins, : grid.width]
    position = pd.Index(later.segments).get_indexer(pd.Index(forecast.segments))
    paid, projected = np.zeros(known.shape[:2]), np.zeros(known.shape)
    paid[position], projected[position] = forecast.paid, forecast.payments[..., : grid.width]

    seen = ~np.isnan(known) & ~grid.past
    scored = np.asarray(seen.any(axis=-1))
    last = grid.width - 1 - seen[..., ::-1].argmax(axis=-1)
    covered = scored[..., None] & (np.arange(grid.width) <= last[..., None])
    projected = np.where(covered, projected, 0.0)
    actual = np.where(scored, np.take_along_axis(known, last[..., None], -1)[..., 0] - paid, 0.0)
    increments = np.diff(np.where(grid.past, paid[..., None], known), axis=-1, prepend=paid[..., None])

    ahead = grid.periods_ahead()
    horizon = int(np.broadcast_to(ahead, seen.shape)[seen].max(initial=0))
    whole_diagonals = (last == (grid.diagonal + horizon).clip(max=grid.width - 1)) & scored
    placed = np.asarray((whole_diagonals | (grid.diagonal >= grid.width - 1)).all(axis=-1))
    timed = forecast.by_period(covered.astype(float)) > 0

    def by_row(values: Floats, given: Bools) -> Floats:
        rows = np.where(given, values, np.nan)[position]
        total = np.where(given.any(axis=0), values.sum(axis=0), np.nan)
        return rows if forecast.segments == [TOTAL] else np.vstack([rows, total])

    return Outcome(
        expected=by_row(projected.sum(axis=-1), scored),
        actual=by_row(actual, scored),
        expected_flows=by_row(forecast.by_period(projected), timed),
        actual_flows=by_row(forecast.by_period(np.where(covered, increments, 0.0)), timed),
        law=forecast.law(horizon) if horizon else None,
        placed=np.append(placed[position], placed[position].all())[: len(forecast.rows)],
    )


def actual_by_claim(forecast: Forecast, data: Data) -> Floats:
    """(reported claims,) what each of ``forecast.claims`` was paid in the cells that ``compare`` scores."""
    grid = forecast.grid
    if not isinstance(data, Claims):
        return compare(forecast, data).actual[: len(forecast.segments)].ravel()
    claims = np.flatnonzero(data.reported <= grid.valuation)
    origin = grid.origin_calendar.index(data.origin[claims]) - grid.first_origin
    last_period = int(grid.development_calendar.index(data.valuation + 1)) - 1
    last_age = np.minimum(last_period - grid.first_periods, grid.width - 1)[origin]
    paid = data.state(claims, grid.cell_dates(origin, last_age)).paid - data.state(claims, grid.valuation).paid
    return np.where(last_age > grid.diagonal[origin], paid, np.nan)
