"""The tables that list claims."""

import numpy as np
import pandas as pd

from icr.core.arrays import Floats
from icr.core.claims import Claims

MOST_LISTED = 50


def claims_table(claims: Claims, reserves: Floats) -> pd.DataFrame:
    """``Forecast.claims`` for these (claims,) reserves."""
    latest = claims.latest
    return pd.DataFrame(
        {
            "claim": claims.ids,
            "segment": pd.Categorical.from_codes(claims.segment, pd.Index(claims.segments)),
            "origin": pd.Categorical.from_codes(claims.origin_index, pd.Index(claims.grid.origin_labels)),
            "open": latest.open if claims.has_status or claims.has_case_reserves else None,
            "paid": latest.paid,
            "case_reserve": latest.case_reserve if claims.has_case_reserves else np.nan,
            "reserve": reserves,
        }
    )


def furthest(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The table ``furthest``: the open claims whose reserve differs most from their case reserve, if they have one."""
    if table["case_reserve"].isna().all():
        return {}
    listed = table[table["open"].astype(bool)].drop(columns="open")
    listed = listed.assign(difference=listed["reserve"] - listed["case_reserve"])
    return {"furthest": listed.loc[listed["difference"].abs().nlargest(MOST_LISTED).index].reset_index(drop=True)}
