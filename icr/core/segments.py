"""Segments: the parts of a book that get results of their own."""

import pandas as pd

TOTAL = "all"


def no_segments() -> pd.DataFrame:
    """The keys of an unsegmented book: one row and no columns."""
    return pd.DataFrame(index=pd.RangeIndex(1))


def segment_names(keys: pd.DataFrame) -> list[str]:
    """Each row's values joined by a slash; an unsegmented book is the total."""
    if keys.columns.empty:
        return [TOTAL]
    return ["/".join(map(str, row)) for row in keys.to_numpy(dtype=object)]
