"""Triangles seen as claims, so that claim-level methods can learn across many of them."""

import numpy as np
import pandas as pd

from icr.core.claims import Claims, Transactions
from icr.core.triangle import Triangle


def rows_as_claims(triangle: Triangle) -> Claims:
    """One claim per segment and origin, in that order, reported when the origin begins.

    The segment columns and the premium become features. Movement across unknown cells is
    booked in the next known one.
    """
    n_segments, n_origins, width = triangle.shape
    grid = triangle.grid
    paid = triangle.cumulative("paid").reshape(-1, width)
    claim, age = np.nonzero(~np.isnan(paid))
    case_reserve = None
    if "incurred" in triangle.measures:
        balance = pd.DataFrame(triangle.cumulative("incurred").reshape(-1, width) - paid)
        case_reserve = balance.ffill(axis=1).fillna(0.0).to_numpy()[claim, age]
    snapshots = Transactions(claim, grid.cell_dates(claim % n_origins, age), paid[claim, age])
    segment = np.repeat(np.arange(n_segments), n_origins)
    origin = np.tile(grid.origin_calendar.start(grid.origins), n_segments)
    features = triangle.keys.iloc[segment].reset_index(drop=True).astype("category")
    if triangle.premium is not None:
        features["premium"] = triangle.premium.ravel()
    return Claims.build(
        ids=np.array([f"{name}/{label}" for name in triangle.segments for label in grid.origin_labels], dtype=object),
        origin=origin,
        reported=origin,
        transactions=Transactions(claim, snapshots.date, snapshots.changes(snapshots.paid), case_reserve),
        segment=segment,
        keys=triangle.keys,
        features=features,
        valuation=grid.valuation,
        calendar=grid.origin_calendar,
        development_grain=grid.development_calendar.grain,
        last_origin=origin[-1],
    )
