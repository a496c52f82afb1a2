"""The report's opening: the reserve, the back-test's verdict, and what to know before signing."""

import math
from functools import partial

import pandas as pd

from icr.core.errors import some
from icr.report.document import Answer, Figure
from icr.report.headline import Headline
from icr.report.ranking import FEWEST_OUTCOMES, Ranking
from icr.report.run import Run, where
from icr.report.style import amount, clipped, counted, listed, long_date, percent, written

_TITLES = {"paid": "Reserve", "reported_count": "Claims still to be reported", "closed_count": "Claims still to close"}
_MOST_NOTES = 3


def answer(run: Run, headline: Headline) -> Answer:
    """The opening for the method that is shown."""
    name, row = headline.name, run.totals.loc[headline.name]
    method = run.entries[name]["method"]
    detail = "Undiscounted, in the data's currency" if row["measure"] == "paid" else "A number of claims"
    if run.replications > 1:
        detail += f"; one of {run.replications:,} simulated portfolios"
    label = f"{_TITLES[str(row['measure'])]} at {long_date(run.valuation)}"
    verdict, evidence = _verdict(run, headline)
    return Answer(
        Figure(label, (_number(row, "reserve"),), detail, "No total"),
        f"By {name}{'' if method == name else f' ({method})'}, {headline.reason}.",
        _figures(run, name),
        verdict,
        evidence,
        _cautions(run, name),
    )


def _number(row: "pd.Series | pd.DataFrame", column: str) -> float:
    return float(row[column])


def _figures(run: Run, name: str) -> list[Figure]:
    row, others = run.totals.loc[name], run.totals.loc[run.comparable(name)]
    reserve, error = _number(row, "reserve"), _number(row, "std_error")

    def part(label: str, column: str, meaning: str) -> Figure:
        value = _number(row, column)
        if math.isfinite(value):
            return Figure(label, (value,), f"{meaning}, {value / reserve:.0%}" if reserve > 0 else meaning)
        elsewhere = [f"{other} has {amount(value)}" for other, value in others[column].dropna().head(1).items()]
        reported_only = column == "ibnr" and math.isfinite(_number(row, "rbns"))
        missing = "No total" if math.isnan(reserve) else "Not estimated" if reported_only else "Not split out"
        return Figure(label, (value,), "".join(elsewhere) or meaning, missing)

    ranged = [other for other in others.index if other in run.quantiles]
    if name in ranged:
        spread = f"Standard error {amount(error)}" + (f", {error / reserve:.0%} of the mean" if reserve > 0 else "")
    else:
        spread = f"{ranged[0]} gives one" if ranged else "mack, odp and bootstrap give one"
    figures = [Figure("90% range", (run.quantile(name, 0.05), run.quantile(name, 0.95)), spread, "No range")]
    if row["measure"] != "paid":
        return [
            *figures,
            Figure("To date", (_number(row, "paid"),)),
            Figure("Ultimate", (_number(row, "ultimate"),), missing="No total"),
        ]
    return [
        *figures,
        part("RBNS", "rbns", "Reported claims"),
        part("IBNR", "ibnr", "Unreported claims"),
        Figure("Ultimate", (_number(row, "ultimate"),), f"Paid to date {amount(_number(row, 'paid'))}", "No total"),
        *_finance_figures(run, name),
    ]


def _finance_figures(run: Run, name: str) -> list[Figure]:
    of = partial(run.financial, name)
    level, target = of("booked_level"), of("target_level")
    confidence = f"Confidence level {level:.1%}" if math.isfinite(level) else "No range to place it in"
    figures = [
        Figure(
            "Present value",
            (of("present_value") if abs(of("discount")) > 0 else math.nan,),
            f"Discount {amount(of('discount'))}",
        ),
        Figure(
            f"At {target * 100:g}% confidence",
            (of("target_reserve"),),
            f"Risk adjustment {amount(of('risk_adjustment'))}",
        ),
        Figure("Booked", (of("booked"),), confidence),
        Figure("To add", (of("to_add"),), f"To reach {target * 100:g}%"),
    ]
    return [figure for figure in figures if figure.known]


def _verdict(run: Run, headline: Headline) -> tuple[str, list[str]]:
    ranking, name = headline.ranking, headline.name
    if ranking is None:
        advice = "Nothing later is known to score the forecasts on. List earlier dates under valuation to get one."
        return "There is no back-test, so no method is favoured", [advice, *_own_back_test(run, name)]
    best, rivals = ranking.leaders[0], ranking.rivals
    leaders, errors = listed(ranking.leaders), _errors(ranking, name)
    if not rivals:
        verdict = "The back-test has no different forecasts to compare"
        evidence = [errors]
    elif ranking.outcomes < FEWEST_OUTCOMES:
        verdict = f"{leaders} came closest, but the back-test is too thin to favour any method"
        evidence = [f"{errors} It takes at least {FEWEST_OUTCOMES} outcomes to tell skill from luck."]
    elif ranking.clear:
        verdict = f"The back-test favours {leaders}"
        evidence = [f"{errors} {_head_to_head(ranking, rivals[0])}."]
    else:
        close = [rival for rival in rivals if rival not in ranking.beaten]
        verdict = f"{leaders} had the lowest error, but not clearly lower than {listed(close)}"
        beaten = f" It is clearly ahead of {listed(ranking.beaten)}." if ranking.beaten else ""
        evidence = [f"{errors} {_head_to_head(ranking, close[0])}, which could be chance.{beaten}"]
    if rivals and name not in ranking.leaders and math.isfinite(other := run.totals["reserve"].get(best, math.nan)):
        evidence[-1] += f" The figure by {best} is {amount(other)}."
    if headline.hindsight:
        evidence.append(_hindsight(run, name, bool(rivals)))
    return verdict, evidence


def _errors(ranking: Ranking, shown: str) -> str:
    names = [ranking.leaders[0], *ranking.rivals[:1]]
    names += [shown] if shown in ranking.rivals[1:] else []
    errors = listed([f"{percent(ranking.error(name))} for {name}" for name in names])
    if ranking.by_segment:
        return f"Over {counted(ranking.outcomes, 'segment outcome')}, the absolute error weighted by size was {errors}."
    if ranking.outcomes == 1:
        return f"On its one outcome, the error of the total was {errors}."
    return f"Over {ranking.outcomes:,} outcomes, the mean absolute error of the total was {errors}."


def _head_to_head(ranking: Ranking, rival: str) -> str:
    wins, losses = ranking.score_against(rival)
    return f"{ranking.leaders[0]} was closer than {rival} in {wins:,} of {wins + losses:,}"


def _hindsight(run: Run, name: str, ranked: bool) -> str:
    row = run.totals.loc[name]
    expected, actual = _number(row, "expected"), _number(row, "actual")
    text = "The data goes on after this valuation"
    if math.isfinite(expected + actual):
        error = f" ({written(expected / actual - 1, 'error')})" if actual else ""
        text += f": in the cells seen since, {name} expected {amount(expected)} and {amount(actual)} came{error}"
    if not ranked:
        return f"{text}."
    if run.config.get("headline") == name:
        return f"{text}. The ranking uses that hindsight; if the headline was named for it, this error flatters it."
    return f"{text}. The ranking uses that hindsight, so it did not choose the figure shown."


def _own_back_test(run: Run, name: str) -> list[str]:
    weights = run.table(name, "weights")
    if weights is None or not {"candidate", "weight"} <= set(weights) or weights["candidate"].duplicated().any():
        return []
    top = weights.nlargest(3, "weight").query("weight > 0")
    shares = listed([f"{weight:.0%} on {each}" for each, weight in zip(top["candidate"], top["weight"], strict=True)])
    return [f"Within itself, {name} puts {shares}."]


def _cautions(run: Run, name: str) -> list[str]:
    notes, row = run.results.notes, run.totals.loc[name]
    cautions = []
    if run.valuation != run.config["valuation"][-1]:
        cautions.append(f"No method gave a result at {run.config['valuation'][-1]}. This is an earlier valuation.")
    if (asked := run.config.get("headline")) and asked != name:
        cautions.append(f"The config's headline method, {asked}, gave no result at this valuation.")
    if len(failed := where(notes, kind="failure")["name"].unique()):
        partly = [each for each in failed if each in run.totals.index]
        if wholly := [each for each in failed if each not in partly]:
            cautions.append(f"No result from {listed(wholly)}: see the warnings and notes.")
        if partly:
            cautions.append(f"At another valuation or replication there was no result from {listed(partly)}.")
    segments = where(run.segments, name=name)
    if len(unfitted := segments[segments["reserve"].isna()]):
        cautions.append(
            f"There is no total, because {counted(len(unfitted), 'segment')} could not be fitted: "
            f"{some(unfitted['segment'])}. The other {len(segments) - len(unfitted):,} come to "
            f"{amount(segments['reserve'].sum())}."
        )
    if pd.notna(row["reserve"]) and pd.isna(row["tail"]):
        cautions.append("There is no tail: nothing is counted beyond the triangle's last age.")
    own = where(notes, name=name, valuation=run.valuation, replication=row["replication"])
    messages = own[own["kind"].isin(["note", "warning"])]["message"].unique()
    cautions += [clipped(message, 300) for message in messages[:_MOST_NOTES]]
    if len(messages) > _MOST_NOTES:
        cautions.append(f"{name} has {counted(len(messages) - _MOST_NOTES, 'more note')}: see the warnings and notes.")
    if warnings := len(where(notes, kind="data")):
        cautions.append(f"Reading the data gave {counted(warnings, 'warning')}: see the warnings and notes.")
    return cautions
