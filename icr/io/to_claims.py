"""Transactions, snapshots or one row per claim, as Claims."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from icr.core.arrays import Bools, Dates, Floats, Ints
from icr.core.claims import Claims, Transactions
from icr.core.errors import InputError
from icr.core.periods import MONTHS, Calendar, Grain, month_end
from icr.core.segments import TOTAL
from icr.io.ages import age_dates, read_ages
from icr.io.claim_numbers import number_claims
from icr.io.dates import NAT, Periods, as_period_ends, time_of_day
from icr.io.plausibility import check_cumulative, check_years
from icr.io.spec import DataSpec
from icr.io.status import is_final_status, read_status, with_closings
from icr.io.table import Table, required, warn

# An extract whose last entry is this close to a month's end is taken to run to that end.
_QUIET_DAYS = 6
# Systems write a date up to this one, their zero, for a claim that has not closed.
_NEVER = np.datetime64("1900-01-01")
_AMOUNTS = ("paid", "case_reserve", "case_reserve_change", "incurred")


@dataclass(frozen=True)
class _Order:
    """The table's rows by claim and date. ``positions`` is None if they are so already."""

    positions: Ints | None
    claim: Ints
    first: Bools

    def __call__(self, values: NDArray[Any]) -> NDArray[Any]:
        return values if self.positions is None else values[self.positions]

    def undo(self, mask: Bools) -> Bools:
        """A mask over sorted rows, in the table's order."""
        if self.positions is None:
            return mask
        unsorted = np.empty_like(mask)
        unsorted[self.positions] = mask
        return unsorted

    @property
    def first_rows(self) -> Ints:
        """(claims,) the table's position of each claim's first row."""
        return np.flatnonzero(self.first) if self.positions is None else self.positions[self.first]

    def carried(self, values: Floats, opening: float = 0.0) -> Floats:
        """Sorted values in which a blank repeats the claim's previous row."""
        if not (blank := np.isnan(values)).any():
            return values
        source = np.maximum.accumulate(np.where(blank & ~self.first, 0, np.arange(len(values))))
        return np.where(blank, opening, values)[source]

    def running(self, changes: Floats) -> Floats:
        """Each claim's running total of sorted changes."""
        return np.asarray(pd.Series(changes).groupby(self.claim, sort=False).cumsum())


def to_claims(table: Table, spec: DataSpec, last_entry: np.datetime64 = NAT) -> Claims:
    """Build Claims. ``last_entry`` is the file's last date, which rows outside the filter may hold."""
    roles = spec.columns
    calendar = Calendar(spec.grain or "year", spec.year_end)
    claim, ids = number_claims(table, roles.claim)
    origin = _origins(table, spec, calendar, claim, len(ids))
    reported = None if roles.reported is None else _last_days(table.dates(roles.reported, spec.year_end), spec)
    closed = None if roles.closed is None else _last_days(table.dates(roles.closed, spec.year_end), spec)
    if closed is not None:
        closed = np.where(closed <= _NEVER, NAT, closed)
    date = _dates(table, spec, calendar, origin[claim] if roles.age else origin, closed)
    if (valuation := spec.complete_to) is None:
        valuation = _extract_end(calendar, date, [last_entry, _latest(origin), _latest(reported)])
    amounts = {role: table.numbers(name) for role in _AMOUNTS if (name := getattr(roles, role))}
    undated = np.isnat(date)
    if undated.any():
        known = origin[claim] if reported is None else np.where(np.isnat(reported), origin[claim], reported)
        date = np.where(undated, _date_the_undated(table, spec, amounts, undated, known, valuation), date)

    order = _sort(table, spec, claim, date)
    del claim
    rows = _transactions(table, spec, order, order(date), amounts, undated)
    first_rows = order.first_rows
    reported = None if reported is None else reported[first_rows]
    _check_dates(table, spec, order, rows, origin)
    rows, closed = _statuses(table, spec, order, rows, closed, origin if reported is None else reported)
    segment, keys = _segments(table, spec, order)
    firsts = replace(table, columns={name: table[name] for name in roles.named("origin", "features", "categorical")})
    first_origin, last_origin = spec.origin_range
    book = Claims.build(
        ids=ids,
        origin=origin,
        transactions=rows,
        reported=reported,
        closed=closed,
        segment=segment,
        keys=keys,
        features=firsts.take(first_rows).features(roles.features, roles.categorical),
        valuation=valuation,
        calendar=calendar,
        development_grain=spec.development_grain,
        first_origin=first_origin,
        last_origin=last_origin,
    )
    if first_origin is not None and not (inside := (book.origin >= first_origin) & (book.origin <= last_origin)).all():
        if not inside.any():
            raise InputError(
                f"No claim has its origin in data.origins: they run from {origin.min()} to {origin.max()}."
            )
        table.notes.append(f"data.origins keeps {inside.sum():,} of {len(book):,} claims.")
        book = book.take(inside)
    return book


def _latest(dates: Dates | None) -> np.datetime64:
    # NaT is the smallest integer, so the largest integer is the latest date.
    return NAT if dates is None else dates.view(np.int64).max().astype("datetime64[D]")


def _last_days(periods: Periods, spec: DataSpec) -> Dates:
    """The last day of each period; the period in which the data ends stops there."""
    if (end := spec.complete_to) is None or periods.grain == "day":
        return periods.last
    return np.where((periods.first <= end) & (periods.last > end), end, periods.last)


def _refuse_coarse(table: Table, name: str, found: Grain, needed: Grain, key: str) -> None:
    if MONTHS[found] > MONTHS[needed]:
        raise InputError(
            f"{table[name].source}, column '{name}' gives only the {found}, so it cannot be cut by {needed}. "
            f"Set data.{key} to {found}, or give dates."
        )


def _origins(table: Table, spec: DataSpec, calendar: Calendar, claim: Ints, n_claims: int) -> Dates:
    """(claims,) origins. Rows of one claim may differ in the day, but not in the period."""
    name = required(spec.columns.origin, "origin", "the accident date or period")
    periods = table.dates(name, spec.year_end)
    _refuse_coarse(table, name, periods.grain, calendar.grain, "grain")
    given = ~np.isnat(periods.first)
    rows: Any = slice(None) if given.all() else given
    origin = np.full(n_claims, NAT)
    origin[claim[rows]] = periods.first[rows]
    if (differ := origin[claim] != periods.first).any():
        table[name].refuse(np.isnat(origin)[claim], "gives the claim no origin", "Fill it in.")
        differ &= given
        differ[differ] = calendar.index(periods.first[differ]) != calendar.index(origin[claim[differ]])
        remedy = f"Correct it, or add '{name}' to data.columns.claim if claim numbers are used again."
        table[name].refuse(differ, f"is not in the same {calendar.grain} as on another row of the claim", remedy)
        origin[:] = _first_given(table, spec, claim, periods.first)
    if spec.origins is None:
        check_years(table[name], periods.first)
    return origin


def _first_given(table: Table, spec: DataSpec, claim: Ints, values: Dates) -> Dates:
    """(claims,) the value on each claim's earliest row that has one."""
    roles = spec.columns
    when: Any = np.zeros(len(claim))
    if roles.date or roles.age:
        when = table.dates(roles.date, spec.year_end).last if roles.date else read_ages(table[str(roles.age)])
    order = np.lexsort((when, np.isnat(values), claim))
    return np.asarray(values[order[np.diff(claim[order], prepend=-1) != 0]])


def _dates(table: Table, spec: DataSpec, calendar: Calendar, origin: Dates, closed: Dates | None) -> Dates:
    """(rows,) when each row happened. With one row per claim and no date, that is when the claim closed."""
    roles = spec.columns
    development = spec.development_grain or calendar.grain
    key = "development_grain" if spec.development_grain else "grain"
    if roles.age:
        starts = calendar.start(calendar.index(origin))
        date, grain, note = age_dates(read_ages(table[roles.age]), starts, calendar.grain, spec)
        _refuse_coarse(table, roles.age, grain, development, key)
        table.notes.append(note)
        periods = Calendar(grain, spec.year_end)
        return _last_days(Periods(periods.start(periods.index(date)), date, grain, np.zeros(0, bool)), spec)
    if roles.date:
        dated = table.dates(roles.date, spec.year_end)
        _refuse_coarse(table, roles.date, dated.grain, development, key)
        if spec.valuation is None:
            check_years(table[roles.date], dated.last)
        return _last_days(dated, spec)
    if closed is None or len(origin) < len(table):
        raise InputError(
            "Give data.columns.date, or age, for the time of each row. A file with one row per claim may give "
            "closed instead. For a triangle with ages across, set data.kind to triangle."
        )
    table.notes.append("Each claim's payment is dated on its close date.")
    return np.where(closed < np.datetime64("2999-01-01"), closed, NAT)


def _extract_end(calendar: Calendar, date: Dates, others: list[np.datetime64]) -> np.datetime64:
    """The last date in the data, or the end of the month or period for which it evidently stands."""
    last = _latest(np.array([_latest(date), *others], dtype="datetime64[D]"))
    if calendar.grain == "day":
        return last
    if last.astype("datetime64[M]") == last:
        distinct = np.sort(pd.unique(date[~np.isnat(date)].view(np.int64))).view("datetime64[D]")
        last = as_period_ends(distinct, calendar.grain).max(initial=last)
    return month_end(last) if (month_end(last) - last).astype(int) <= _QUIET_DAYS else last


def _date_the_undated(
    table: Table, spec: DataSpec, amounts: dict[str, Floats], undated: Bools, known: Dates, valuation: np.datetime64
) -> Dates:
    """(rows,) dates for rows without one: an empty row only says that the claim is known."""
    roles = spec.columns
    has_amount = undated & np.any([np.nan_to_num(values) != 0 for values in amounts.values()], axis=0)
    if roles.date:
        table[roles.date].refuse(has_amount, "leaves an amount without a date", "Fill it in.")
    elif has_amount.any():
        remedy = f"Its amounts are dated {valuation}. Give data.columns.date to place them in time."
        warn(table[str(roles.closed)].describe(has_amount, "leaves an open claim without a date", remedy))
    return np.where(has_amount, valuation, known)


def _sort(table: Table, spec: DataSpec, claim: Ints, date: Dates) -> _Order:
    """Rows of one day keep the order of their times, or else the file's, reversed if it runs from new to old."""
    days = date.view(np.int64)
    key = claim * (int(np.ptp(days)) + 1)
    key += days
    steps = np.diff(key)
    positions = None
    if (steps < 0).any():
        positions = np.argsort(key, kind="stable")
        steps = np.diff(key[positions])
    sorted_claim = claim if positions is None else claim[positions]
    first = np.append(True, sorted_claim[1:] != sorted_claim[:-1])
    if not steps.all():
        times = time_of_day(table[spec.columns.date]) if spec.columns.date else None
        later = (steps > 0) & ~first[1:]
        backwards = positions is not None and (np.diff(positions)[later] < 0).sum() > 0.95 * later.sum()
        if times is not None or backwards:
            in_file = np.arange(len(key)) * (-1 if backwards else 1)
            positions = np.lexsort((in_file, key) if times is None else (in_file, times, key))
    return _Order(positions, sorted_claim, first)


def _transactions(
    table: Table, spec: DataSpec, order: _Order, date: Dates, amounts: dict[str, Floats], undated: Bools
) -> Transactions:
    roles = spec.columns
    name = required(roles.paid, "paid", "the payments")
    given = order(amounts["paid"])
    same = ~order.first[1:]
    where = f"{table[name].source}, column '{table[name].name}'"
    check_cumulative(bool(spec.cumulative), np.where(same, given[:-1], np.nan), given[1:], where)
    if spec.cumulative and (clash := np.append(False, same & (date[1:] == date[:-1]) & (given[1:] < given[:-1]))).any():
        remedy = (
            "The last one counts. If they are parts of a claim, add the column that names them to data.columns.claim."
        )
        warn(table[name].describe(order.undo(clash), "is a second, lower total for its claim and date", remedy))

    values = {}
    for role in list(amounts):
        read = amounts.pop(role)
        is_balance = role == "case_reserve" or (bool(spec.cumulative) and role != "case_reserve_change")
        if (blank := np.isnan(read) & ~undated).any():
            reading = "is read as unchanged since the claim's previous row" if is_balance else "is read as no movement"
            warn(table[getattr(roles, role)].describe(blank, reading, "Fill it in if that is wrong."))
        values[role] = order.carried(order(read)) if is_balance else np.nan_to_num(order(read))

    paid = values["paid"]
    case_reserve = values.get("case_reserve")
    if "case_reserve_change" in values:
        case_reserve = _without_dust(order.running(values["case_reserve_change"]), values["case_reserve_change"], order)
    elif "incurred" in values:
        excess = values["incurred"] - paid
        case_reserve = _without_dust(excess if spec.cumulative else order.running(excess), values["incurred"], order)
    if spec.cumulative:
        paid = np.where(order.first, paid, np.diff(paid, prepend=0.0))
    return Transactions(order.claim, date, paid, case_reserve)


def _without_dust(balance: Floats, amounts: Floats, order: _Order) -> Floats:
    """A balance worked out from other amounts, zero where only floating-point error is left: that claim is closed."""
    return np.where(np.abs(balance) <= 1e-12 * order.running(np.abs(amounts)), 0.0, balance)


def _check_dates(table: Table, spec: DataSpec, order: _Order, rows: Transactions, origin: Dates) -> None:
    name = spec.columns.date or spec.columns.closed
    if name and (early := rows.date < origin[rows.claim]).any():
        remedy = "It is moved to the origin. Correct whichever date is wrong."
        warn(table[name].describe(order.undo(early), "is before the claim's origin", remedy))


def _statuses(
    table: Table, spec: DataSpec, order: _Order, rows: Transactions, closed: Dates | None, reported: Dates
) -> tuple[Transactions, Dates | None]:
    """The transactions with any status, and (claims,) close dates if each claim has just one."""
    if name := spec.columns.status:
        is_open = order.carried(order(read_status(table[name])), opening=1.0) > 0
        if not is_final_status(is_open, order.first, rows.paid):
            if closed is None or not order.first.all():
                return replace(rows, open=is_open), None
        elif closed is None:
            raise InputError(
                f"{table[name].source}, column '{name}' never changes within a claim, even while it is being paid. It "
                "is the status at the extract's date, which would give the future away. Give data.columns.closed "
                "instead, or leave data.columns.status out."
            )
    if closed is None:
        return rows, None
    closed = order(closed)
    days = closed.view(np.int64)
    if ((days[1:] != days[:-1]) & ~order.first[1:]).any():
        return with_closings(rows, closed, reported if spec.columns.reported else rows.date[order.first]), None
    return rows, closed[order.first]


def _segments(table: Table, spec: DataSpec, order: _Order) -> tuple[Ints, pd.DataFrame]:
    names = spec.columns.segment
    first_rows = order.first_rows
    for name in names:
        codes = order(table[name].coded.codes)
        moved = (codes != codes[order.first][order.claim]) & (codes >= 0) & (codes[order.first] >= 0)[order.claim]
        remedy = f"Correct it, or add '{name}' to data.columns.claim to make each part a claim of its own."
        table[name].refuse(order.undo(moved), "is not the segment on the claim's first row", remedy)
    firsts = replace(table, columns={name: table[name] for name in spec.columns.named("origin", "segment")})
    firsts = firsts.take(first_rows)
    if len(names) == 1 and len(firsts[names[0]].coded.texts) > 1:
        column = firsts[names[0]]
        column.refuse(column.matches(f"^(?-i:{TOTAL})$"), "is the name of the total", "Rename that segment.")
    return firsts.segments(names)
