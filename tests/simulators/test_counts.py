import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats

from simulators import MarkedCox, Poisson
from simulators.arrivals import Arrivals
from simulators.reporting import draw_delays


def delays(table):
    return (table["report_date"] - table["accident_date"]).dt.days


def test_poisson_months_and_exponential_delays():
    table = Poisson(start="1950-01-01", end="2049-12-31", claims_per_month=100).simulate(1).table
    monthly = table["accident_date"].dt.to_period("M").value_counts()
    assert monthly.mean() == pytest.approx(100, rel=0.01)
    assert monthly.var() == pytest.approx(100, rel=0.12)
    assert (delays(table) <= 1825).mean() == pytest.approx(0.95, abs=0.002)
    assert delays(table).std() == pytest.approx(1826 / np.log(20), rel=0.015)
    assert table["paid"].mean() == pytest.approx(1000, rel=0.015)


def test_claims_past_the_time_bar_are_left_out():
    every, barred = (Poisson(claims_per_month=100, max_delay=days).simulate(1).table for days in (None, 400))
    assert delays(barred).tolist() == [days for days in delays(every) if days <= 400]


@pytest.mark.parametrize("state", [0, 1])
def test_weekly_counts_have_pascal_moments(state):
    arrivals = Arrivals(transitions=[[1, 0], [0, 1]], initial=np.eye(2)[state].tolist())
    days, scale = np.arange(7 * 20_000), 3.204e-5 * 500_000
    weekly = arrivals.draw_counts(np.random.default_rng(1), days, np.full(len(days), scale)).reshape(-1, 7).sum(axis=1)
    mean, variance, skewness = stats.nbinom([49, 64][state], 1 / (1 + scale)).stats("mvs")
    assert round(float(mean)) == [785, 1025][state]
    assert weekly.mean() == pytest.approx(mean, rel=0.003)
    assert weekly.var() == pytest.approx(variance, rel=0.03)
    assert stats.skew(weekly) == pytest.approx(skewness, abs=0.06)


def test_states_persist():
    path = Arrivals().draw_states(np.random.default_rng(1), 200_000)
    assert path[0] == 0
    assert (path[1:][path[:-1] == 0] == 0).mean() == pytest.approx(0.986, abs=0.0015)
    assert (path[1:][path[:-1] == 1] == 1).mean() == pytest.approx(0.993, abs=0.001)


def test_study_two_matches_tees_tables():
    table = MarkedCox(scale=1e-4).simulate(1).table
    weekdays = table["accident_date"].dt.dayofweek.value_counts(normalize=True).sort_index()
    assert weekdays.to_numpy() == pytest.approx(
        [0.14044, 0.13265, 0.13995, 0.13354, 0.14571, 0.16969, 0.13803], abs=2e-3
    )
    first_week = np.bincount(delays(table))[:8] / len(table)
    assert first_week == pytest.approx([0.124, 0.192, 0.118, 0.080, 0.056, 0.042, 0.033, 0.031], abs=2e-3)
    years = np.bincount(table["report_date"].dt.year - table["accident_date"].dt.year) / len(table)
    table_3_5 = np.array([161_402, 7322, 227, 71, 29])
    assert (np.abs(years / (table_3_5 / table_3_5.sum()) - 1) < [0.01, 0.05, 0.15, 0.2, 0.3]).all()


def test_claims_follow_the_exposure():
    exposure = {"1990-01-01": 1e5, "2000-01-01": 0, "2001-01-01": 3e5}
    book = MarkedCox(exposure=exposure, shapes=[500], scale=1e-6, transitions=[[1]], initial=[1]).simulate(1)
    yearly = np.bincount(book.table["accident_date"].dt.year - 1998)
    assert yearly == pytest.approx(np.array([50, 50, 0, 150, 150]) * 365.25 / 7, rel=0.06)
    assert len(book.table) == pytest.approx(book.exposure["exposure"].sum() * 500e-6, rel=0.03)


@pytest.mark.parametrize("law", [{0: 1}, {9: 1}, {2: 0, 5: 0.4, 8: 0.4, 30: 1}, {0: 0.3, 10: 0.9}])
def test_delays_meet_their_shares(law):
    drawn = draw_delays(np.random.default_rng(1), law, 100_000)
    assert drawn.min() >= 0
    for days, share in law.items():
        assert (drawn <= days).mean() == pytest.approx(share, abs=0.005 * (0 < share < 1))


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"reported_within": {1: 0.5, 9: 0.4}}, "cannot fall"),
        ({"reported_within": {1: 0.5, 9: 0.5}}, "never be reported"),
        ({"reported_within": {}}, "never be reported"),
        ({"shapes": [1, 2, 3]}, "3 states"),
        ({"initial": [0.5, 0.2]}, "sum to 0.7"),
        ({"exposure": {"1999-01-01": 5}}, "on or before start"),
        ({"end": "1990-01-01"}, "before start"),
        ({"scale": 1}, "the limit is"),
        ({"scale": float("nan")}, "finite"),
    ],
)
def test_bad_parameters(params, message):
    with pytest.raises(ValidationError, match=message):
        MarkedCox(**params)
