"""The liability for remaining coverage under the premium allocation approach (Lyzhechko 2020, 1.2)."""

from typing import Literal

import numpy as np
import pandas as pd

from icr.core.arrays import Floats
from icr.core.errors import InputError, unknown
from icr.core.parameters import Positive
from icr.core.periods import DateLike, last_day

Release = Literal["uniform", "quadratic"] | Positive

_POWERS = {"uniform": 1.0, "quadratic": 2.0}


def remaining_coverage(policies: pd.DataFrame, valuation: DateLike, release: Release = "uniform") -> Floats:
    """(policies,) the premium not yet earned: premium * (1 - (d / t) ** power).

    ``policies`` has the columns ``start``, ``end`` and ``premium``. The term t and the days gone d
    count their first and last day. ``release`` is the power, or its name. Cover that has not begun
    has no liability.

    >>> policy = pd.DataFrame({"start": ["2019-12-22"], "end": ["2020-01-30"], "premium": [400]})
    >>> remaining_coverage(policy, 2019).tolist(), remaining_coverage(policy, 2019, "quadratic").tolist()
    ([300.0], [375.0])
    """
    if isinstance(release, str) and release not in _POWERS:
        raise unknown("release", release, _POWERS)
    power = _POWERS[release] if isinstance(release, str) else release
    if not power > 0:
        raise InputError(f"release is a positive power, uniform or quadratic, not {release}.")
    if missing := [name for name in ("start", "end", "premium") if name not in policies]:
        raise InputError(f"The policies have no column {missing[0]}. They need start, end and premium.")
    start, end = (_dates(policies[name]) for name in ("start", "end"))
    premium = pd.to_numeric(policies["premium"], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if (faulty := ~(start <= end) | ~np.isfinite(premium)).any():
        raise InputError(
            f"Policy row {faulty.argmax() + 1} needs a premium, and dates such as 2019-12-31 "
            "with the end on or after the start."
        )
    gone, term = ((date - start).astype(int) + 1 for date in (last_day(valuation), end))
    return np.where(gone > 0, premium * (1 - (gone / term).clip(0, 1) ** power), 0.0)


def _dates(column: pd.Series) -> np.ndarray:
    # Through text, since pandas would read a number as nanoseconds since 1970.
    dated = (
        column if column.dtype.kind == "M" else pd.to_datetime(column.astype(str), errors="coerce", format="ISO8601")
    )
    return dated.to_numpy(dtype="datetime64[D]")
