"""Future inflation as an assumption that the user sees and sets."""

import numpy as np
import pandas as pd

from icr.core.errors import InputError
from icr.core.forecast import Forecast
from icr.core.scaling import n_periods, scale


def with_inflation(forecast: Forecast, trend: float | None, past: float | None, future: float | None) -> Forecast:
    """Swap the yearly rate that the forecast carries forward for ``future``, and add the table ``inflation``.

    The rate carried forward is ``past`` if given, else the measured ``trend``. Payments fall mid-period.
    """
    source = "past_inflation"
    if past is None and trend is not None and np.isfinite(trend):
        past, source = trend, "the trend in the mean claim"
    if past is None and future is not None:
        raise InputError("Triangles do not tell inflation from growth. Give past_inflation with future_inflation.")
    table = pd.DataFrame(
        {
            "assumption": ["past inflation", "future inflation"],
            "rate": np.array([past, past if future is None else future], dtype=float),
            "source": [
                "not measured: triangles do not tell it from growth" if past is None else source,
                "the past rate goes on" if future is None else "future_inflation",
            ],
        }
    )
    if past is not None and future is not None:
        years = (np.arange(n_periods(forecast)) + 0.5) * forecast.grid.development_calendar.years
        forecast = scale(forecast, np.tile(((1 + future) / (1 + past)) ** years, (len(forecast.segments), 1)))
    return forecast.noting(inflation=table)
