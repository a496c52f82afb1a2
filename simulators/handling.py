"""What happens to a claim once it is reported: payments, case reserves, closing, reopening and recoveries."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from simulators.accidents import Accidents
from simulators.line import Line
from simulators.portfolio import Bools, Floats, Ints

_FINAL_KNOWLEDGE = 0.9  # the part of the handler's first ignorance that is gone by closing
_REVIEWED_PAYMENTS = 0.3  # the share of partial payments at which the estimate is also revised
_RUN_DOWN = 0.25  # a reserve is revised once payments leave less than this share of it
_CONCENTRATION = 6  # of the beta laws of the final payment's share and of a recovery's


class Rows(NamedTuple):
    """Transactions, as arrays of shape (rows,). ``case_reserve`` and ``open`` are the state after the row."""

    claim: Ints
    time: Floats
    paid: Floats
    case_reserve: Floats
    open: Bools


def joined(parts: list[Rows]) -> Rows:
    """The rows of these parts, one after the other."""
    return Rows._make(np.concatenate([part[field] for part in parts]) for field in range(len(Rows._fields)))


@dataclass(frozen=True, eq=False)
class _Files:
    """Consecutive rows grouped by claim, given the (claims,) numbers of rows."""

    lengths: Ints

    @cached_property
    def claim(self) -> Ints:
        return np.repeat(np.arange(len(self.lengths)), self.lengths)

    @cached_property
    def last(self) -> Ints:
        return np.cumsum(self.lengths) - 1

    @cached_property
    def first(self) -> Ints:
        return self.last - self.lengths + 1

    def running(self, values: Floats) -> Floats:
        """Cumulative sums within each claim."""
        return np.asarray(pd.Series(values).groupby(self.claim, sort=False).cumsum())


def _two_digits(amounts: Floats) -> Floats:
    """Estimates as a handler writes them: whole, positive, and to two significant digits."""
    amounts = amounts.clip(1)
    unit = 10 ** (np.floor(np.log10(amounts)) - 1).clip(0)
    return np.asarray((amounts / unit).round() * unit)


def _beta(rng: np.random.Generator, mean: float, size: int) -> Floats:
    return rng.beta(_CONCENTRATION * mean, _CONCENTRATION * (1 - mean), size)


def _estimated_size(rng: np.random.Generator, line: Line, claims: Accidents, files: _Files, progress: Floats) -> Floats:
    """(rows,) the size that the handler would name, with this share of the claim's duration gone.

    The log size is the end of a Brownian path, of which the handler has seen a growing part. Its
    conditional mean would be a fair estimate of an ordinary claim, and too low for a large one. On top
    come the bias, an error that stays with the claim, and a fresh one.
    """
    claim, sigma = files.claim, line.size_sigma
    known = line.case_knowledge + (1 - line.case_knowledge) * _FINAL_KNOWLEDGE * progress
    clock = known / (1 - known)
    steps = np.diff(clock, prepend=0.0)
    steps[files.first] = clock[files.first]
    bridge = (1 - known) * files.running(np.sqrt(steps.clip(0)) * rng.standard_normal(len(claim)))
    fair = known * np.log(claims.size / claims.typical)[claim] + sigma * bridge + sigma**2 * (1 - known) / 2
    error = 0.8 * rng.standard_normal(len(claims.size))[claim] + 0.6 * rng.standard_normal(len(claim))
    bias = np.log(line.case_adequacy) * (1 - progress / 2)
    estimate = claims.typical[claim] * np.exp(fair + bias + line.case_noise * error - line.case_noise**2 / 2)
    return np.asarray(estimate.clip(max=line.limit))


def _booked(line: Line, amounts: Floats, time: Floats, first_day: int) -> Floats:
    """Estimates before inflation, as the case reserves that are set at these times."""
    adequacy = 1 if line.adequacy_change is None else line.adequacy_change.at(time)
    return _two_digits(amounts * line.price_index(time, first_day) * adequacy)


def _to_first_closing(rng: np.random.Generator, line: Line, claims: Accidents, first_day: int) -> Rows:
    """A row on report, partial payments and revisions at uniform times, and a row on closing."""
    busy = (claims.duration / line.settlement_days).clip(max=25) ** 0.7
    payment_rate = np.where(claims.nil, 0, line.partial_payments)
    files = _Files(2 + rng.poisson(busy * (payment_rate + line.revisions)))
    claim, first, last = files.claim, files.first, files.last
    n_claims, n_rows = len(first), len(claim)

    gaps = rng.standard_exponential(n_rows)
    gaps[first] = 0
    progress = files.running(gaps)
    progress /= progress[last][claim]
    time = line.calendar_time(claims.reported[claim], progress * claims.duration[claim])

    partial = rng.random(n_rows) * (payment_rate + line.revisions)[claim] < payment_rate[claim]
    partial[first] = partial[last] = False
    weights = partial * rng.standard_gamma(1.5, n_rows)
    totals = np.bincount(claim, weights, n_claims)
    final = np.where(totals > 0, _beta(rng, line.final_share, n_claims), 1)
    share = weights * ((1 - final) / np.where(totals > 0, totals, 1))[claim]
    share[last] = np.where(claims.nil, 0, final)
    paid = (share * claims.size[claim] * line.price_index(time, first_day)).round(2)

    # A claim that will cost nothing looks like any other at first, and less so as it goes on.
    left = (1 - files.running(share)) * np.where(claims.nil[claim], 1 - progress / 2, 1)
    fresh = _booked(line, left * _estimated_size(rng, line, claims, files, progress), time, first_day)
    revised = ~partial | (rng.random(n_rows) < _REVIEWED_PAYMENTS)
    revision = np.maximum.accumulate(np.where(revised, np.arange(n_rows), 0))
    paid_to_date = files.running(paid)
    reserve = (fresh[revision] - (paid_to_date - paid_to_date[revision])).round(2)
    reserve = np.where(reserve < _RUN_DOWN * fresh[revision], fresh, reserve)
    is_open = np.ones(n_rows, dtype=bool)
    reserve[last], is_open[last] = 0, False
    return Rows(claim, time, paid, reserve, is_open)


def draw_rows(rng: np.random.Generator, line: Line, claims: Accidents, first_day: int) -> Rows:
    """Every transaction up to the last closing or recovery. Each claim's rows are in order of time."""
    main = _to_first_closing(rng, line, claims, first_day)
    n = len(claims.size)
    closed = main.time[~main.open]

    again = np.flatnonzero(rng.random(n) < line.reopen_share)
    k = len(again)
    reopened = closed[again] + 1 + rng.exponential(line.reopen_days, k).clip(max=3650)
    closed[again] = line.calendar_time(reopened, claims.duration[again] * rng.uniform(0.1, 0.6, k))
    expected = line.reopen_size * claims.size[again] * rng.gamma(2, 1 / 2, k)
    reserve = _booked(line, expected * line.case_adequacy, reopened, first_day)
    further = (expected * rng.gamma(5, 1 / 5, k) * line.price_index(closed[again], first_day)).round(2)
    reopening = Rows(again, reopened, np.zeros(k), reserve, np.ones(k, dtype=bool))
    reclosing = Rows(again, closed[again], further, np.zeros(k), np.zeros(k, dtype=bool))

    owed = np.flatnonzero((rng.random(n) < line.recovery_share) & ~claims.nil)
    k = len(owed)
    recovered = closed[owed] + 1 + rng.exponential(line.recovery_days, k).clip(max=3650)
    amount = (np.bincount(main.claim, main.paid, n)[owed] * _beta(rng, line.recovery_size, k)).round(2)
    recoveries = Rows(owed, recovered, -amount, np.zeros(k), np.zeros(k, dtype=bool))
    return joined([main, reopening, reclosing, recoveries])
