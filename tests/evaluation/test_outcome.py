import numpy as np
import pytest

import icr
from icr.evaluation.outcome import actual_by_claim

SQUARE = icr.Triangle.from_array([[100, 150, 165], [200, 320, 340], [300, 400, 500]])


def totals(data, **params):
    forecast = icr.ChainLadder(**params).fit(SQUARE.as_of(2002)).predict()
    return icr.compare(forecast, data).totals().iloc[0]


def test_a_whole_run_off():
    expected = 32 + 300 * (470 / 300 * 1.1 - 1)
    assert totals(SQUARE)[["expected", "actual", "error"]].tolist() == pytest.approx(
        [expected, 220, expected / 220 - 1]
    )


def test_only_the_cells_that_were_seen_count():
    assert totals(SQUARE.as_of(2003))[["expected", "actual"]].tolist() == pytest.approx([32 + 170, 20 + 100])


def test_the_tail_is_on_neither_side():
    assert totals(SQUARE, tail=1.2)["expected"] == pytest.approx(totals(SQUARE)["expected"])


def test_without_later_data_there_is_no_outcome():
    assert totals(SQUARE.as_of(2002)).isna().all()


def test_reported_and_unreported_claims_make_up_the_actual(life_cycle):
    claims = life_cycle(first_year=2016)
    forecast = icr.ChainLadder().fit(claims.as_of(2019)).predict()
    rows = claims.transactions
    inside = (rows.date > forecast.valuation) & (claims.age_at(rows.date, rows.claim) < 4)
    reported = claims.reported[rows.claim] <= forecast.valuation
    assert icr.compare(forecast, claims).totals()["actual"].item() == pytest.approx(rows.paid[inside].sum())
    assert np.nansum(actual_by_claim(forecast, claims)) == pytest.approx(rows.paid[inside & reported].sum())
