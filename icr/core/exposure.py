"""The exposure table that may come with claims.

It has a row per policy, or per segment and period, with the columns ``segment`` (its name),
``start`` and ``end`` (inclusive dates), ``exposure``, ``premium`` or both, and any features.
"""

import numpy as np
import pandas as pd

from icr.core.arrays import Floats
from icr.core.grid import Grid


def earned_by_origin(table: pd.DataFrame | None, column: str, segments: list[str], grid: Grid) -> Floats | None:
    """(segments, origins) a column earned evenly over each row's days; None if it was not given."""
    if table is None or column not in table:
        return None
    segment = pd.Index(segments).get_indexer(pd.Index(table["segment"]))
    table, segment = table[segment >= 0], segment[segment >= 0]
    start, end = (table[name].to_numpy(dtype="datetime64[D]") for name in ("start", "end"))
    per_day = table[column].to_numpy(dtype=float) / ((end - start).astype(int) + 1)
    earned = np.empty((len(segments), grid.n_origins))
    bounds = zip(grid.origin_calendar.start(grid.origins), grid.origin_calendar.end(grid.origins), strict=True)
    for origin, (first, last) in enumerate(bounds):
        days = (np.minimum(end, last) - np.maximum(start, first)).astype(int) + 1
        earned[:, origin] = np.bincount(segment, per_day * days.clip(0), minlength=len(segments))
    return earned
