"""Schedule P as triangles, for the studies of the triangle methods."""

import numpy as np
import pandas as pd

from experiments.common import DATA
from icr.core.triangle import Triangle


def schedule_p() -> Triangle:
    """All 779 paid and incurred squares, run-off included, with net premium; segments are line/company."""
    table = pd.read_csv(DATA / "schedule_p" / "schedule_p_1988_1997.csv.gz")
    table = table.sort_values(["LOB", "GRCODE", "AccidentYear", "DevelopmentLag"])
    keys = table[["LOB", "GRCODE"]].drop_duplicates()
    paid, incurred, premium = (
        np.reshape(table[name].to_numpy(dtype=float), (len(keys), 10, 10))
        for name in ("CumPaidLoss", "IncurLoss", "EarnedPremNet")
    )
    names = [f"{line}/{company}" for line, company in keys.to_numpy()]
    return Triangle.from_array(paid, incurred=incurred, premium=premium[..., 0], first_origin=1988, segments=names)
