import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from icr import InputError
from icr.core.periods import MONTHS, Calendar, first_day, last_day

days = st.dates(datetime.date(1900, 1, 1), datetime.date(2100, 1, 1)).map(lambda day: np.datetime64(day, "D"))
grains = st.sampled_from(list(MONTHS))


@given(days, grains, st.integers(1, 12), st.integers(1, 31))
def test_a_day_lies_in_its_period_and_in_no_other(day, grain, year_end, end_day):
    calendar = Calendar(grain, year_end, end_day)
    period = calendar.index(day)
    assert calendar.start(period) <= day <= calendar.end(period)
    assert calendar.index(calendar.end(period) + 1) == period + 1
    assert calendar.index(calendar.start(period) - 1) == period - 1


@given(days, grains)
def test_a_calendar_can_end_on_any_day(day, grain):
    calendar = Calendar.ending_on(grain, day)
    assert calendar.end(calendar.index(day)) == day


@given(days, grains)
def test_a_label_names_its_period(day, grain):
    calendar = Calendar(grain)
    period = calendar.index(day)
    [label] = calendar.labels(period)
    assert (first_day(label), last_day(label)) == (calendar.start(period), calendar.end(period))


def test_a_long_column_is_looked_up_to_the_same_periods():
    dates = np.datetime64("2019-01-01") + np.arange(20_000) % 900
    calendar = Calendar("quarter", year_end=3)
    np.testing.assert_array_equal(calendar.index(dates)[:900], calendar.index(dates[:900]))


@pytest.mark.parametrize(
    ("label", "day"),
    [(2008, "2008-12-31"), (202510, "2025-10-31"), ("2021Q3", "2021-09-30"), ("2021-H1", "2021-06-30")],
)
def test_a_bare_period_means_its_last_day(label, day):
    assert str(last_day(label)) == day


def test_a_financial_year_is_named_by_its_end():
    assert (str(first_day(2020, year_end=6)), str(last_day(2020, year_end=6))) == ("2019-07-01", "2020-06-30")


def test_what_is_no_date_is_refused():
    with pytest.raises(InputError, match="not a date or a period"):
        last_day("2021Q5")
