import re

import numpy as np

import icr


def rows(shown):
    """The texts in each row of what a notebook is given."""
    return [re.findall(r"<t[hd]>(.*?)</t[hd]>", row) for row in shown._repr_html_().split("</tr>")[:-1]]


def test_a_triangle_shows_its_amounts_and_leaves_the_future_blank():
    triangle = icr.sample("genins")
    assert rows(triangle)[-2] == ["2009", "376,686", "1,363,294", *[""] * 8]
    assert "2010-12-31" in triangle._repr_html_()


def test_a_forecast_shows_its_total_and_only_the_columns_that_apply():
    headings, *_, total = rows(icr.Mack().fit(icr.sample("genins")).predict())
    assert headings[1:] == ["paid", "reserve", "std_error", "ultimate"]
    assert total == ["total", "34,358,090", "18,680,856", "2,447,095", "53,038,946"]


def test_many_segments_are_cut_short_and_their_names_stay_text():
    paid = np.tile([[1000, 1500], [1100, np.nan]], (779, 1, 1))
    triangle = icr.Triangle.from_array(paid, segments=[f"<u>{number}" for number in range(779)])
    forecast = icr.ChainLadder().fit(triangle).predict().noting("<u>note")
    assert len(rows(forecast)) < 70
    assert rows(forecast)[-1][:3] == ["all", "2,025,400", "428,450"]
    assert "&lt;u&gt;0" in forecast._repr_html_()
    assert "<u>" not in forecast._repr_html_()


def test_amounts_in_millions_keep_their_decimals():
    triangle = icr.Triangle.from_array([[0.10, 0.15], [0.12, np.nan]])
    assert rows(triangle)[-1] == ["2001", "0.1200", ""]
    assert rows(icr.ChainLadder().fit(triangle).predict())[-1] == ["total", "0.2700", "0.0600", "0.3300"]


def test_a_forecast_of_counts_says_so():
    triangle = icr.sample("raa")
    counts = triangle.with_measure("reported_count", triangle.cumulative())
    assert "numbers of claims" in repr(icr.ChainLadder(basis="reported_count").fit(counts).predict())
