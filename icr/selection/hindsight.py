"""How far a method's earlier ultimates have since had to move, using only the data at hand."""

import numpy as np
import pandas as pd

from icr.core.arrays import Floats, divide
from icr.core.errors import IcrError
from icr.core.forecast import Forecast
from icr.core.method import Data, Method

FEWEST_AGES = 3


def earlier_extracts(data: Data) -> list[Data]:
    """The data as it stood a tenth and a fifth of its history ago, where that leaves enough to fit."""
    grid = data.grid
    step = max(round(grid.width / 10), 1)
    periods = [grid.valuation_period - back * step for back in (1, 2)]
    extracts = []
    for date in grid.development_calendar.end(
        [each for each in periods if each - grid.first_periods[0] >= FEWEST_AGES - 1]
    ):
        try:
            extracts.append(data.as_of(date))
        except IcrError:  # Nothing had been reported yet.
            break
    return extracts


def _movement(then: Forecast, now: Forecast) -> Floats:
    """(segments,) the mean square of the claims development result, by origin and in total, over the reserve.

    A forecast without a tail stopped at its triangle's last age, so it is compared at that age.
    """
    segment = pd.Index(now.segments).get_indexer(pd.Index(then.segments))
    first = then.grid.first_origin - now.grid.first_origin
    origins = slice(first, first + then.grid.n_origins)
    reserves = then.payments.sum(axis=-1)
    ages = None if then.payments.shape[-1] > then.grid.width else then.grid.width
    result = (now.paid + now.payments[..., :ages].sum(axis=-1))[segment, origins] - then.paid - reserves
    if ages is not None:
        # What these origins have paid beyond that age cannot be told apart.
        result = result * (now.grid.diagonal[origins] < ages)
    squares = (result.sum(axis=-1) ** 2 + (result**2).sum(axis=-1)) / 2
    return divide(squares, np.abs(reserves).sum(axis=-1) ** 2)


def hindsight_error(method: Method, now: Forecast, extracts: list[Data]) -> float:
    """The relative movement of the median segment's ultimates since the extracts; NaN if there is none to see."""
    squares = []
    for extract in extracts:
        try:
            squares.append(_movement(method.clone().fit(extract).predict(), now))
        except IcrError:  # The method needs more data than there was.
            continue
    by_segment = pd.concat([pd.Series(each) for each in squares]).dropna() if squares else pd.Series(dtype=float)
    if by_segment.empty:
        return np.nan
    return float(np.sqrt(by_segment.mean() if len(now.segments) == 1 else by_segment.median()))
