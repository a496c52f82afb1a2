import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy import stats

from simulators import LifeCycle

DATE = "2016-01-01"


def simulate(**params):
    return LifeCycle(**params).simulate(1).table


def by_claim(table):
    claims = table.drop_duplicates("claim_id").set_index("claim_id")
    closed = table[table["status"] == "closed"].groupby("claim_id")["transaction_date"].min()
    return claims.assign(
        ultimate=table.groupby("claim_id")["paid"].sum(),
        delay=(claims["report_date"] - claims["accident_date"]).dt.days,
        duration=(closed - claims["report_date"]).dt.days,
    )


@pytest.fixture(scope="module")
def plain():
    return simulate()


@pytest.fixture(scope="module")
def large():
    return LifeCycle(claims_per_year=3000).simulate(1)


def test_the_default_book(plain):
    assert plain["claim_id"].max() == pytest.approx(4000, rel=0.08)
    assert 7 < len(plain) / plain["claim_id"].max() < 9
    assert set(plain["accident_date"].dt.year) == set(range(2010, 2020))


share = st.floats(0, 1)


@given(
    st.fixed_dictionaries(
        {"book": st.sampled_from(["liability", "accident"]), "claims_per_year": st.sampled_from([0.01, 15])},
        optional={
            "nil_share": share,
            "large_share": share,
            "reopen_share": share,
            "recovery_share": share,
            "partial_payments": st.sampled_from([0, 20]),
            "revisions": st.sampled_from([0, 20]),
            "size_sigma": st.floats(0, 3),
            "final_share": st.floats(0.01, 0.99),
            "case_knowledge": st.floats(0.01, 0.99),
            "settlement_days": st.floats(1, 5000),
            "speed_change": st.fixed_dictionaries({"date": st.just(DATE), "factor": st.floats(0.1, 10)}),
        },
    )
)
def test_every_history_is_coherent(params):
    table = simulate(**params)
    claims = table.groupby("claim_id")
    first, last = claims.head(1), claims.tail(1)
    assert table["claim_id"].is_monotonic_increasing and first["report_date"].is_monotonic_increasing
    assert (claims["transaction_date"].diff().dropna() >= pd.Timedelta(0)).all()
    assert (first["accident_date"] <= first["report_date"]).all()
    assert (first["transaction_date"] == first["report_date"]).all() and (first["status"] == "open").all()
    assert (last["status"] == "closed").all()
    assert ((table["case_reserve"] > 0) == (table["status"] == "open")).all()
    assert np.isfinite(table["paid"]).all() and (claims["paid"].cumsum() > -0.01).all()


def test_shares_of_nil_reopened_and_recovered_claims(large):
    table, n = large.table, large.table["claim_id"].max()
    was_closed = table.groupby("claim_id")["status"].shift() == "closed"
    assert (was_closed & (table["status"] == "open")).sum() / n == pytest.approx(0.04, abs=0.004)
    assert (table["paid"] < 0).sum() / n == pytest.approx(0.05 * 0.88, abs=0.004)
    assert (by_claim(table)["ultimate"] == 0).mean() == pytest.approx(0.12 * 0.96, abs=0.006)


def test_sizes_follow_the_features_and_delays_follow_the_sizes():
    off = dict.fromkeys(["inflation", "large_share", "nil_share", "reopen_share", "recovery_share"], 0)
    features = {"kind": {"a": {"share": 1}, "b": {"share": 1, "size": 3}}}
    claims = by_claim(simulate(claims_per_year=2000, features=features, age_effect=1, **off))
    median = np.where(claims["kind"] == "b", 45_000, 15_000)
    assert stats.kstest(np.log(claims["ultimate"] / median), "norm").pvalue > 0.001
    relative = claims["ultimate"] / 15_000
    assert (claims["duration"] / relative**0.25).mean() == pytest.approx(650, rel=0.025)
    assert (claims["delay"] / relative**-0.1).mean() == pytest.approx(140, rel=0.025)


def test_large_claims_are_pareto_up_to_the_limit():
    off = dict.fromkeys(["inflation", "nil_share", "reopen_share", "recovery_share"], 0)
    ultimate = by_claim(simulate(features={}, age_effect=1, large_share=1, limit=1_600_000, **off))["ultimate"]
    assert ultimate.min() > 399_999 and ultimate.max() == pytest.approx(1_600_000, abs=1)
    assert (ultimate > 800_000).mean() == pytest.approx(2**-2.5, abs=0.02)


def test_case_reserves_are_fair_without_bias_and_improve_with_knowledge():
    off = dict.fromkeys(["inflation", "large_share", "nil_share", "reopen_share", "recovery_share"], 0)
    correlations = []
    for knowledge in (0.1, 0.9):
        claims = by_claim(simulate(claims_per_year=2000, case_adequacy=1, case_knowledge=knowledge, **off))
        assert claims["case_reserve"].sum() == pytest.approx(claims["ultimate"].sum(), rel=0.04)
        correlations.append(stats.spearmanr(claims["case_reserve"], claims["ultimate"]).statistic)
    assert 0.5 < correlations[0] < 0.75 and 0.9 < correlations[1] < 0.98


def test_volume_grows_with_the_exposure_and_the_premium_is_about_right(large):
    exposure = large.exposure.groupby(large.exposure["start"].dt.year)[["exposure", "premium"]].sum()
    counts = by_claim(large.table)["accident_date"].dt.year.value_counts().sort_index()
    assert exposure["exposure"].pct_change().dropna().to_numpy() == pytest.approx(0.03, abs=0.004)
    assert (counts / exposure["exposure"]).to_numpy() == pytest.approx(0.02, rel=0.12)
    assert large.table["paid"].sum() / exposure["premium"].sum() == pytest.approx(0.7, abs=0.05)


def test_a_trend_shifts_the_mix():
    claims = by_claim(simulate(features={"kind": {"old": {"share": 9}, "new": {"share": 1, "trend": 0.5}}}))
    new = (claims["kind"] == "new").groupby(claims["accident_date"].dt.year).mean()
    assert (new[2010], new[2019]) == pytest.approx((0.12, 0.84), abs=0.05)


def test_a_shock_inflates_payments_by_their_date(plain):
    shocked = simulate(inflation_shock={"date": DATE, "rate": 0.2, "years": 1.5})
    years = ((plain["transaction_date"] - pd.Timestamp(DATE)).dt.days / 365.25).clip(0, 1.5)
    paying = plain["paid"] > 100
    assert (shocked["paid"] / plain["paid"])[paying].to_numpy() == pytest.approx(1.2 ** years[paying], rel=1e-3)


def test_a_change_of_speed_reaches_open_claims(plain):
    before, after = by_claim(plain), by_claim(simulate(speed_change={"date": DATE, "factor": 2}))
    spent = (pd.Timestamp(DATE) - before["report_date"]).dt.days.clip(0, before["duration"])
    assert after["duration"].to_numpy() == pytest.approx(spent + (before["duration"] - spent) / 2, abs=1.01)


def test_a_change_of_adequacy_moves_only_case_reserves(plain):
    changed = simulate(adequacy_change={"date": DATE, "factor": 1.3})
    assert changed["paid"].equals(plain["paid"])
    early, late = plain["transaction_date"] < DATE, plain["report_date"] >= DATE
    assert changed["case_reserve"][early].equals(plain["case_reserve"][early])
    assert changed["case_reserve"][late].sum() / plain["case_reserve"][late].sum() == pytest.approx(1.3, abs=0.03)


def test_a_change_of_size_follows_the_accident_date(plain):
    before, after = by_claim(plain), by_claim(simulate(size_change={"date": DATE, "factor": 0.5}))
    expected = before["ultimate"] * np.where(before["accident_date"] >= DATE, 0.5, 1)
    assert after["ultimate"].to_numpy() == pytest.approx(expected, abs=1)


def test_the_accident_book_pays_sooner_than_the_liability_book(plain):
    def paid_in_two_years(table):
        early = table["transaction_date"].dt.year - table["accident_date"].dt.year < 2
        return table["paid"][early].sum() / table["paid"].sum()

    accident = simulate(book="accident", claims_per_year=2000, case_reserves=False)
    assert "case_reserve" not in accident
    assert paid_in_two_years(plain) < 0.35 and paid_in_two_years(accident) > 0.7


def test_lines_take_their_own_keys_then_the_shared_ones_then_their_books():
    lines = {"staff": {"claims_per_year": 20}, "public": {"book": "liability"}}
    simulator = LifeCycle(book="accident", claims_per_year=50, lines=lines)
    assert [(line.claims_per_year, line.median_claim) for line in simulator.lines.values()] == [(20, 500), (50, 15_000)]
    book = simulator.simulate(1)
    assert set(book.table["line"]) == set(book.exposure["segment"]) == set(lines)
    assert ((book.table["injury"] == "other") == (book.table["line"] == "staff")).all()


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"last_year": 2000}, "before first_year"),
        ({"growth": 9}, "the limit is"),
        ({"lines": {"all": {}}}, "name of the total"),
        ({"lines": {"a": {}, "b": {"case_reserves": False}}}, "same in every line"),
        ({"lines": {"a": {"first_year": 2000}}}, "first_year"),
        ({"features": {"paid": {"a": {"share": 1}}}}, "already has a column"),
    ],
)
def test_bad_parameters(params, message):
    with pytest.raises(ValidationError, match=message):
        LifeCycle(**params)
