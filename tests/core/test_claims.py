import numpy as np
import pandas as pd
import pytest

import icr

ROWS = pd.DataFrame(
    [
        ("a", "2018-03-01", "2018-04-01", 10, 90, "2019-05-01"),
        ("a", "2018-03-01", "2019-05-01", 120, 0, "2019-05-01"),
        ("b", "2018-11-01", "2019-02-01", 0, 50, "2020-03-01"),
        ("b", "2018-11-01", "2020-03-01", 40, 0, "2020-03-01"),
        ("c", "2020-01-15", "2020-12-31", 5, 20, None),
    ],
    columns=["claim", "origin", "date", "paid", "case_reserve", "closed"],
)
NAN = np.nan


@pytest.fixture
def claims():
    return icr.read(ROWS, cumulative=False, columns={name: name for name in ROWS})


def test_the_triangle_keeps_an_empty_origin_and_every_measure(claims):
    triangle = claims.triangle()
    empty = [0, 0, NAN]
    np.testing.assert_array_equal(triangle.cumulative("paid")[0], [[10, 130, 170], empty, [5, NAN, NAN]])
    np.testing.assert_array_equal(triangle.cumulative("incurred")[0], [[100, 180, 170], empty, [25, NAN, NAN]])
    np.testing.assert_array_equal(triangle.cumulative("reported_count")[0, 0], [1, 2, 2])
    np.testing.assert_array_equal(triangle.cumulative("closed_count")[0, 0], [0, 1, 2])


def test_as_of_drops_later_rows_claims_and_close_dates(claims):
    known = claims.as_of(2018)
    assert known.ids.tolist() == ["a"]
    assert known.transactions.paid.tolist() == [10]
    assert np.isnat(known.closed).all()
    assert known.latest.open.tolist() == [True]


def test_cutting_claims_and_cutting_their_triangle_agree(life_cycle):
    claims = life_cycle().as_of(2019)
    for measure in ("paid", "incurred", "reported_count", "closed_count"):
        cut = claims.triangle().as_of(2016).cumulative(measure)
        np.testing.assert_allclose(claims.as_of(2016).triangle().cumulative(measure), cut)


def test_a_valuation_inside_a_year_shortens_the_first_age(claims):
    frame = claims.as_of("2020-06-30").triangle().to_frame()
    assert frame.columns.tolist() == ["6", "18", "30"]
    assert frame.loc["2018"].tolist() == [10, 130, 170]


@pytest.mark.parametrize("grain", ["day", "month", "quarter", "half_year"])
def test_no_grain_loses_a_payment(claims, grain):
    assert claims.with_grain(grain).triangle().latest_diagonal().sum() == 175


@pytest.mark.parametrize(("valuation", "message"), [(2017, "No claim was reported"), (2021, "after the period")])
def test_a_valuation_outside_the_data_is_refused(claims, valuation, message):
    with pytest.raises(icr.InputError, match=message):
        claims.as_of(valuation)
