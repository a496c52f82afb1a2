"""What lies behind the reserves: single claims, features, weights and tuning."""

from itertools import cycle, islice

import pandas as pd

from icr.core.segments import TOTAL
from icr.report import svg
from icr.report.document import Block, Chart, Section, Table
from icr.report.run import Run, where
from icr.report.style import AMBER, LINES, NAVY, Kind

_MOST_CLAIMS = 15
_MOST_ROWS = 12
# A method's own tables: the title, the column with a bar, and whether the page opens with it folded.
_TABLES = {
    "weights": ("weights of its candidates", "weight", False),
    "importance": ("what drives the claims' reserves", "importance", False),
    "candidates": ("the best candidates", None, False),
    "winner": ("the winner, as a config entry", None, False),
    "hold_out": ("the diagonals held out", None, True),
    "balance": ("fitted against observed sums", None, True),
    "tests": ("Mack's tests of its assumptions", None, True),
}


def _shown_first(run: Run, name: str) -> list[str]:
    return list(dict.fromkeys([name, *run.totals.index]))


def claims(run: Run, name: str) -> Section:
    """The open claims whose reserve is furthest from the handler's, by the first method that reserves claims."""
    title = "Claims furthest from their case reserves"
    for each in _shown_first(run, name):
        if (frame := run.table(each, "furthest")) is not None:
            frame = frame.drop(columns=["open", *(["segment"] if run.segments.empty else [])], errors="ignore")
            frame = frame.assign(difference=frame["reserve"] - frame["case_reserve"])
            note = "A list for the claims team to review: one claim's reserve is an average over claims like it. "
            note += "claims.csv has every claim."
            heading = (
                "furthest from their case reserve"
                if frame["case_reserve"].notna().any()
                else "with the largest reserves"
            )
            return Section(
                title, "Claims", [Table(f"{each}: open claims {heading}", frame, note=note, most=_MOST_CLAIMS)]
            )
    return Section(title, "Claims", ["This takes claims with case reserves, and a claim-level method such as auto."])


def drivers(run: Run, name: str) -> Section:
    """The methods' own accounts of their results; those of the shown method are open."""
    blocks: list[Block] = []
    for each in _shown_first(run, name):
        if (scores := run.table(each, "score_by_window")) is not None:
            blocks.append(_tuning(scores, each))
        for table, (title, bar, folded) in _TABLES.items():
            if (frame := run.table(each, table)) is None:
                continue
            if "segment" in frame and run.segments.empty:
                frame = frame.drop(columns="segment")
            kinds: dict[str, Kind] = {"expected_plain": "amount"}
            folded = folded or (each != name and scores is None)
            blocks.append(Table(f"{each}: {title}", frame, kinds, most=_MOST_ROWS, bar=bar, folded=folded))
    return Section("Behind the numbers", "Drivers", blocks or ["These methods give no weights, features or tuning."])


def _tuning(scores: pd.DataFrame, name: str) -> Chart:
    segment = TOTAL if (scores["segment"] == TOTAL).any() else scores["segment"].iloc[0]
    rows = where(scores, segment=segment)
    lines = rows.pivot(index="window", columns="exclusion", values="score")
    chosen = [(list(lines.index).index(row["window"]), row["score"]) for _, row in rows[rows["chosen"]].iterrows()]
    colours = list(islice(cycle([NAVY, *LINES]), lines.shape[1]))
    return Chart(
        f"{name}: score against window{'' if segment == TOTAL else f', segment {segment}'}",
        svg.profiles(lines, colours, chosen[0] if chosen else None),
        [*zip(map(str, lines.columns), colours, strict=True), ("chosen", AMBER)],
        "A line for each exclusion rule; lower is better. The largest window is all periods.",
    )
