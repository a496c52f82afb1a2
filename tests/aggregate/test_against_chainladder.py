"""Agreement with chainladder-python, and the cause of each deliberate difference."""

import numpy as np
import pytest

cl = pytest.importorskip("chainladder")

from experiments.triangle_agreement import gaps  # noqa: E402
from icr.io.chainladder import from_chainladder  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore")


def test_every_shared_method_agrees():
    found = {(comparison, figure): gap for comparison, figure, gap in gaps("mcl")}
    assert found.pop(("bootstrap", "10%, 50% and 90% quantiles")) < 0.03
    del found["mack, without high and low", "errors"]
    assert len(found) > 30
    assert {key: gap for key, gap in found.items() if not gap < 1e-9} == {}


def test_annual_origins_with_quarterly_development(run):
    theirs = cl.load_sample("quarterly")["paid"]
    peer = cl.MackChainladder().fit(cl.Development(sigma_interpolation="mack").fit_transform(theirs))
    forecast = run("mack", from_chainladder(theirs))
    assert forecast.reserve == pytest.approx(np.nansum(peer.ibnr_.values))
    assert forecast.std_error == pytest.approx(peer.total_mack_std_err_.values.item())


def test_with_drop_high_it_omits_the_process_error_of_each_next_link(run):
    theirs = cl.load_sample("genins")
    peer = cl.MackChainladder().fit(cl.Development(drop_high=1, sigma_interpolation="mack").fit_transform(theirs))
    ours = from_chainladder(theirs)
    forecast = run("mack", ours, drop_high=1)
    links = forecast.tables["factors"]
    next_link = links["sigma"][:9] ** 2 * ours.latest_diagonal()[0, :0:-1] * links["to_ultimate"][1:].to_numpy() ** 2
    rest = forecast.tables["errors"]["process_error"].iloc[-1] ** 2 - next_link.sum()
    assert np.sqrt(rest) == pytest.approx(peer.total_process_risk_.values.ravel()[-1], rel=1e-3)


def test_it_skips_a_link_from_zero(run):
    from icr.core.triangle import Triangle
    from icr.io.chainladder import to_chainladder

    triangle = Triangle.from_array([[100, 150, 150], [0, 30, None], [100, None, None]])
    assert np.nansum(cl.Chainladder().fit(to_chainladder(triangle)).ibnr_.values) == pytest.approx(50)
    assert run("chain_ladder", triangle).reserve == pytest.approx(80)
