"""Whose reserve the report shows. Nothing that was paid after the valuation has a say in it."""

from dataclasses import dataclass

from icr.report.ranking import Ranking, rank
from icr.report.run import Run, where


@dataclass(frozen=True, eq=False)
class Headline:
    """The method shown and the reason, with the back-test of the methods that project the same measure.

    ``hindsight`` is true where the back-test holds payments made after the valuation shown.
    """

    name: str
    reason: str
    ranking: Ranking | None
    hindsight: bool


def choose(run: Run) -> Headline:
    """The config's choice; else auto; else a clear winner of earlier back-tests; else the first with a range."""
    totals, asked = run.totals, run.config.get("headline")
    if asked in totals.index:
        totals = totals.loc[[asked]]
    for preferred in (totals["measure"] == "paid", totals["reserve"].notna()):
        if (preferred := preferred[totals.index]).any():
            totals = totals[preferred]
    totals = where(totals, measure=totals["measure"].iloc[0])
    summary = where(run.results.summary, measure=totals["measure"].iloc[0])
    ranking = rank(summary)
    hindsight = bool(where(summary, valuation=run.valuation)["actual"].notna().any())

    names = list(totals.index)
    autos = [name for name in names if run.entries[name]["method"] == "auto"]
    favoured = [name for name in names if ranking and ranking.clear and name in ranking.leaders]
    if asked in names:
        reason = "which the config names as the headline"
    elif len(run.entries) == 1:
        reason = "the only method of this run"
    elif len(names) == 1:
        reason = "the only method that gave this total"
    elif autos:
        names, reason = autos, "icr's recommended method, which weighs its candidates on earlier data only"
    elif favoured and not hindsight:
        names, reason = favoured, "which the back-test at earlier valuations favours"
    elif ranged := [name for name in names if name in run.quantiles]:
        names, reason = ranged, "the first method in the config that gives a range"
    else:
        reason = (
            "the first method in the config that gave a result"
            if names[0] != next(iter(run.entries))
            else "the first method in the config"
        )
    name = next((name for name in names if name in run.quantiles), names[0])
    return Headline(name, reason, ranking, hindsight)
