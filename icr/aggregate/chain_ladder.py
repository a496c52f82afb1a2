"""The chain ladder, with the selections that every method built on it inherits."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, get_args

import numpy as np
from pydantic import BeforeValidator, Field

from icr.aggregate import diagnostics, tails
from icr.aggregate.base import Projection, TriangleMethod
from icr.aggregate.development import Development, note_on
from icr.aggregate.exclusions import OutlierRule, keep_latest, select_links
from icr.aggregate.factors import Average, average_factors, increments, link_ratios, observed_links, padded, project
from icr.aggregate.named_links import named_links
from icr.aggregate.timing import YEARLY_DECAY, decay_shares
from icr.core.arrays import Bools, Floats
from icr.core.errors import InputError, MethodError, some
from icr.core.grid import Grid
from icr.core.parameters import Count, Positive, PositiveCount
from icr.core.triangle import Triangle

Label = Annotated[str, BeforeValidator(str)]
Tail = Positive | list[Positive] | tails.BondyRule | tails.Curve | tails.CaseRule

_FEWEST_TAIL_PERIODS = 100
_FEWEST_TAIL_YEARS = 10


@dataclass(kw_only=True, eq=False)
class ChainLadder(TriangleMethod):
    """The chain ladder: each origin's latest amount, times the age-to-age factors still ahead of it.

    - ``basis``: paid, incurred, reported_count or closed_count. On incurred, the reserve is the
      ultimate minus paid, timed by the paid pattern; what is outstanding at the last age is tail.
    - ``average``: volume, simple or regression.
    - ``window``: use only the latest so many link ratios of each age.
    - ``drop_cells``: link ratios to leave out, each as [origin, age at its start], in months (days at
      daily grain), with a segment's name as an optional third item.
    - ``drop_diagonals``: dates or periods whose movements are left out. ``worst`` stands for the
      diagonal with most outliers.
    - ``drop_outliers``: iqr (outside Tukey's fences) or rnn (reverse nearest neighbours).
    - ``drop_high``, ``drop_low``: how many of each age's highest and lowest ratios to leave out.
      Exclusions apply after the window, in the order given here. One that would empty an age is skipped there.
    - ``factors``: your own age-to-age factors, from the first age on; null keeps an estimate. Those
      beyond the triangle are its tail.
    - ``pattern``: instead, the share of the ultimate reached at each age. What the last lacks of 1 is tail.
    - ``tail``: a tail factor; a list of benchmark age-to-age factors that follow the last age; or one of
      bondy, bondy_doubled, bondy_squared, paid_to_incurred, sherman_boor, exponential, inverse_power,
      mcclenahan, weibull.
    - ``tail_fit_from``: the first age, in months (days at daily grain), to which a curve is fitted.
    - ``tail_periods``: the most periods that a tail lasts. A curve runs for 100, or ten years if that is more.
    - ``tail_decay``: each year of a tail that is not a curve pays this share of the year before.
    - ``smoothing``: heat_median, heat_scaled or heat_rows, applied to the triangle first.
    - ``smoothing_steps``: the step limit of the smoothing; 4, or 8 for heat_rows.

    >>> from icr.io.samples import sample
    >>> round(ChainLadder().fit(sample("genins")).predict().reserve)
    18680856
    """

    average: Average = "volume"
    window: PositiveCount | None = None
    drop_cells: list[tuple[Label, Positive] | tuple[Label, Positive, Label]] | None = None
    drop_diagonals: list[Label] | None = None
    drop_outliers: OutlierRule | None = None
    drop_high: Count = 0
    drop_low: Count = 0
    factors: list[Positive | None] | None = None
    pattern: Annotated[list[Positive], Field(min_length=1)] | None = None
    tail: Tail | None = None
    tail_fit_from: Positive | None = None
    tail_periods: Annotated[int, Field(ge=1, le=20_000)] | None = None
    tail_decay: Annotated[float, Field(ge=0, le=0.95)] = YEARLY_DECAY

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.factors is not None and self.pattern is not None:
            raise InputError("Give factors or a pattern, not both.")
        if self.pattern is not None and not 0.01 <= self.pattern[-1] <= 2:
            raise InputError(f"pattern holds shares of the ultimate, such as 0.95, but ends on {self.pattern[-1]:g}.")
        if isinstance(self.tail, float) and self.tail < 0.5:
            raise InputError(f"tail is a factor, so {self.tail:g} would remove most of the claims. For 5% write 1.05.")
        if self.tail in get_args(tails.CaseRule) and self.basis not in ("paid", "incurred"):
            raise InputError(f"The tail {self.tail} comes from case reserves, so it needs the paid or incurred basis.")

    def used_links(self, triangle: Triangle, measure: str | None = None) -> Bools:
        """(segments, origins, links) the link ratios that the window and the exclusions keep."""
        cumulative = triangle.cumulative(measure or self.basis)
        used = observed_links(cumulative)
        if self.window:
            used = keep_latest(used, self.window)
        if not (self.drop_cells or self.drop_diagonals or self.drop_outliers or self.drop_high or self.drop_low):
            return used
        dates = [name for name in self.drop_diagonals or [] if name != "worst"]
        return select_links(
            cumulative,
            link_ratios(cumulative),
            used,
            named=named_links(triangle, self.drop_cells or [], dates)[0],
            worst_of=triangle.grid.periods_ahead()[:, 1:] if "worst" in (self.drop_diagonals or []) else None,
            rule=self.drop_outliers,
            high=self.drop_high,
            low=self.drop_low,
        )

    def _estimate(self, triangle: Triangle) -> Development:
        return self._select(triangle, self.used_links(triangle))

    def _select(self, triangle: Triangle, used: Bools) -> Development:
        """The factors from these links, with the user's own in their place and the tail after them."""
        grid, names, n_links = triangle.grid, triangle.segments, triangle.grid.width - 1
        given = self._given_factors(grid)
        factors = average_factors(triangle.cumulative(self.basis), used, self.average)
        factors = np.where(np.isnan(given[:n_links]), factors, given[:n_links])
        notes, failures = self._review(triangle, used, factors)
        factors = np.where(np.isnan(factors), 1.0, factors)
        if len(given) > n_links and self.tail is not None:
            raise InputError("The factors or pattern already reach beyond the triangle. Shorten them, or give no tail.")
        if self.tail is None:
            tail, fit = np.tile(np.nan_to_num(given[n_links:], nan=1.0), (len(names), 1)), {}
        else:
            tail, fit = self._tail(triangle, factors, notes)
        return Development(names, np.concatenate([factors, tail], axis=-1), {}, fit, notes, failures)

    def _given_factors(self, grid: Grid) -> Floats:
        """(links,) the user's factors, NaN where there is none; longer if they hold a tail."""
        if self.pattern is None:
            return padded(np.array(self.factors or [], dtype=float), grid.width - 1, np.nan)
        shares = np.array(self.pattern)
        given = shares[1:] / shares[:-1]
        if shares[-1] != 1:
            given = np.concatenate([given, tails.spread(np.array(1 / shares[-1]), self._tail_shares(grid))])
        return padded(given, grid.width - 1, 1.0)

    def _review(self, triangle: Triangle, used: Bools, factors: Floats) -> tuple[list[str], dict[str, str]]:
        """Notes on the factors that a reader should not take on trust, and the segments that have none."""
        names, notes, failures = triangle.segments, [], {}
        dates = [name for name in self.drop_diagonals or [] if name != "worst"]
        if self.drop_cells or dates:
            named, absent = named_links(triangle, self.drop_cells or [], dates)
            if absent:
                notes.append(f"These exclusions match no link ratio at this valuation: {some(absent)}.")
            text = "A named exclusion was skipped where it would have left an age with no link ratio."
            notes += note_on(names, (named & used).any(axis=(1, 2)), text)
        if not factors.shape[-1]:
            notes.append("The triangle has a single age, so it shows no development. Give factors or a pattern.")
        if (factors > 0).all():
            return notes, failures
        moving = triangle.latest_diagonal(self.basis) != 0
        youngest = np.where(moving, triangle.latest_age(self.basis), triangle.grid.width).min(axis=-1)
        needed = np.arange(factors.shape[-1]) >= youngest[:, None]
        missing = np.isnan(factors) & needed
        blind = missing.any(axis=-1) & ~used.any(axis=(1, 2))
        for row in np.flatnonzero(blind):
            failures[names[row]] = (
                "No origin is known at two consecutive ages, so there is no link ratio. Add earlier diagonals, "
                "or give chain_ladder or bornhuetter_ferguson your own factors or pattern."
            )
        missing &= ~blind[:, None]
        ages = some(np.array(triangle.grid.age_labels()[:-1])[missing.any(axis=0)])
        text = f"There is no volume to estimate the factor from age {ages}, so it is taken as 1."
        notes += note_on(names, missing.any(axis=-1), text)
        text = "A factor is zero or negative, because cumulative amounts vanish or change sign."
        return notes + note_on(names, ((factors <= 0) & needed).any(axis=-1), text), failures

    def _tail_shares(self, grid: Grid) -> Floats:
        return decay_shares(grid.development_calendar.years, self.tail_decay, self.tail_periods)

    def _tail(self, triangle: Triangle, factors: Floats, notes: list[str]) -> tuple[Floats, dict[str, Floats]]:
        """The (segments, tail links) tail and a curve's quality of fit; warnings are added to ``notes``."""
        grid, names = triangle.grid, triangle.segments
        a_year = round(1 / grid.development_calendar.years)
        rule: str = self.tail if isinstance(self.tail, str) else ""
        if isinstance(self.tail, list):
            return np.tile(np.array(self.tail, dtype=float), (len(names), 1)), {}
        if rule in get_args(tails.Curve):
            periods = self.tail_periods or max(_FEWEST_TAIL_PERIODS, _FEWEST_TAIL_YEARS * a_year)
            first_link = int(np.searchsorted(grid.ages(), self.tail_fit_from or 0))
            fit = tails.fit_curve(factors, rule, periods, first_link)  # type: ignore[arg-type]
            text = f"The {rule} curve has under two factors above 1 to fit, or does not die away: no tail was added."
            notes += note_on(names, fit.failed & (factors != 1).any(axis=-1), text)
            text = f"The {rule} tail is a poor fit: it explains little, rests on two factors, or is very long or large."
            notes += note_on(names, fit.poor, text)
            return tails.shortened(fit.tail), {"tail_r_squared": fit.r_squared}
        if rule in get_args(tails.BondyRule):
            whole = tails.bondy(factors, rule, a_year)  # type: ignore[arg-type]
        elif rule:
            if not {"paid", "incurred"} <= set(triangle.measures):
                raise MethodError(f"The tail {rule} needs paid and incurred amounts. Without them use exponential.")
            paid, incurred = triangle.cumulative("paid"), triangle.cumulative("incurred")
            whole = tails.case_tail(paid, incurred, rule, self.basis == "incurred")  # type: ignore[arg-type]
        else:
            whole = np.full(len(names), self.tail)
        text = f"The {rule} rule finds no positive amount at the last age: no tail was added."
        notes += note_on(names, ~(whole > 0) & (factors != 1).any(axis=-1), text)
        return tails.spread(np.where(whole > 0, whole, 1.0), self._tail_shares(grid)), {}

    def _project(self, development: Development, triangle: Triangle) -> Projection:
        latest, age = triangle.latest_diagonal(self.basis), triangle.latest_age(self.basis)
        return self._with_tables(increments(project(latest, age, development.factors)), development, triangle)

    def _with_tables(self, future: Floats, development: Development, triangle: Triangle) -> Projection:
        """These future increments, with the tables that show the selection."""
        used = partial(self.used_links, triangle)
        result = Projection(future)
        result.tables["factors"] = partial(diagnostics.factor_table, development, triangle.grid, used)
        if development.by_segment:
            result.tables["parameters"] = partial(diagnostics.parameter_table, development)
        if self.drop_cells or self.drop_diagonals or self.drop_outliers or self.drop_high or self.drop_low:
            result.tables["excluded"] = partial(diagnostics.excluded_links, triangle, self.basis, self.window, used)
        return result
