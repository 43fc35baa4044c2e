import numpy as np
import pytest
from uncertain import POOR, REGIMES, RICH, YEARS, fishery

import yearclass as yc
from yearclass.simulate.tuning.drivers import _variance_shares, drivers, source_groups
from yearclass.simulate.tuning.regret import regret


@pytest.fixture(scope="module")
def found():
    return drivers(fishery(), REGIMES, years=YEARS, draws=2048, outer=16, inner=512)


@pytest.fixture(scope="module")
def known():
    """Catch by productivity, regime and draw, from plain runs in which the productivity is certain."""
    runs = [yc.compare(fishery((a, a)), REGIMES, years=YEARS, draws=4096, seed=5) for a in (POOR, RICH)]
    return np.array([run.by_draw("catch").squeeze("stock") for run in runs])


def test_shares_are_sobols_indices_of_a_function_that_has_them_in_closed_form():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(1500, 1)), rng.normal(size=(1, 1500))
    table = np.stack([2 * x + y + x * y, 0 * x + 0 * y + 7])  # variances 4, 1 and 1; and none
    (rows, row_error), (columns, _) = _variance_shares(table, rng)
    assert (rows[0], columns[0]) == pytest.approx((4 / 6, 1 / 6), abs=0.03)
    assert 0.003 < row_error[0] < 0.03
    assert np.isnan(rows[1])


def test_a_sources_share_is_the_variance_between_its_values_over_the_whole(found, known):
    shares = found.shares.query("regime == 'light' and measure == 'catch'").set_index("source")["share"]
    assert shares["recruitment"] == pytest.approx(known[:, 0].mean(axis=1).var() / known[:, 0].var(), abs=0.04)
    assert shares["start"] < 1e-6
    assert shares["future noise"] > 0.05
    assert shares.sum() == pytest.approx(1, abs=0.02)


def test_information_is_worth_the_gain_from_choosing_after_it(found, known):
    means = known.mean(axis=-1)
    assert means[0].argmax() != means[1].argmax()
    table = found.information.set_index("source")
    assert table.loc["recruitment", "value"] == pytest.approx(means.max(1).mean() - means.mean(0).max(), rel=0.15)
    assert table.loc["recruitment", "prob_change"] == 0.5
    assert table.loc["start", "value"] == 0
    assert table.loc["everything", "value"] == pytest.approx(found.regret["regret"].min())


def test_regret_is_the_shortfall_from_the_best_regime_in_each_future():
    run = yc.compare(fishery(), REGIMES, years=YEARS, draws=256)
    light, heavy = run.results["catch"].isel(year=slice(10, None), stock=0).mean("year").to_numpy()
    table = regret(run).set_index("regime")
    assert table.loc["light", "regret"] == pytest.approx(np.maximum(heavy - light, 0).mean())
    assert table.loc["heavy", "prob_best"] == (heavy > light).mean()


def test_sources_that_share_an_array_are_held_together():
    parts = [yc.Draws([1.0, 2.0], source=name) for name in ("a", "a + b", "b + c", "d", "")]
    groups = source_groups({"job": parts})
    assert groups == {"a + b + c": {"a", "a + b", "b + c"}, "d": {"d"}, "other parameters": {""}}
