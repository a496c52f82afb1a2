"""Many periods summed into few, so that a daily triangle fits on a page."""

import numpy as np
import pandas as pd

_MONTH, _YEAR = len("2019-01"), len("2019")


def roll_up(frame: pd.DataFrame, most: int) -> pd.DataFrame:
    """At most so many rows: the frame's own, or its sums by month, by year or by runs of rows.

    The index holds period labels in order, and the columns amounts. A sum of unknowns is unknown.

    >>> days = pd.DataFrame({"paid": [1, 2, 4]}, ["2019-01-30", "2019-01-31", "2019-02-01"])
    >>> roll_up(days, 2)["paid"].to_dict()
    {'2019-01': 3, '2019-02': 4}
    """
    if len(frame) <= most:
        return frame
    labels = frame.index.astype(str)
    for length, pattern in ((_MONTH, r"\d{4}-\d\d-\d\d"), (_YEAR, r"\d{4}(-\d\d(-\d\d)?|-?[QH]\d)")):
        if labels.str.fullmatch(pattern).all() and 1 < labels.str[:length].nunique() <= most:
            return frame.groupby(labels.str[:length], sort=False).sum(min_count=1)
    step = -(-len(frame) // most)
    first = np.arange(len(frame)) // step * step
    last = np.minimum(first + step, len(frame)) - 1
    names = np.where(first == last, labels[first], labels[first] + " to " + labels[last])
    return frame.groupby(pd.Index(names, name=frame.index.name), sort=False).sum(min_count=1)
