import numpy as np
import pandas as pd
import pytest
from scipy import stats

import yearclass as yc
from yearclass.calibration.backtest.origins import checked_origins, choose_origins
from yearclass.calibration.backtest.scores import crps, no_change, score, summarise

NORMAL = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)


@pytest.mark.parametrize("z", [-3.0, 0.0, 0.7])
def test_crps_is_the_closed_form_for_a_normal(z):
    exact = 0.4 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi))
    draws = np.random.default_rng(0).permutation(2 + 0.4 * NORMAL)
    assert crps(draws, 2 + 0.4 * z) == pytest.approx(exact, rel=1e-4)


def test_no_change_adds_the_changes_over_as_many_years_and_does_not_step_over_a_gap():
    past = pd.Series([0.0, 1, 3, 6, 15, 21], [1, 2, 3, 4, 6, 7])
    assert sorted(no_change(past, 2)) == [21 + change for change in (-9, -5, -3, 3, 5, 9)]
    assert sorted(no_change(past.loc[:4], 4)) == [6 + 2 * change for change in (-3, -2, -1, 1, 2, 3)]  # √4 times


def test_a_row_has_natural_quantiles_and_log_scores_and_zeros_get_none():
    series = pd.Series([50.0, 100, 200, 400, 300, 0, 500], range(2000, 2007))
    forecast = np.column_stack([300 * np.exp(0.5 * (NORMAL + 1)), NORMAL**2, 0 * NORMAL])
    first, wiped_out = score(forecast, series, 2003)
    assert (first["horizon"], first["observed"], wiped_out["year"]) == (1, 300, 2006)
    assert first["q95"] == pytest.approx(300 * np.exp(0.5 * 2.645), rel=0.003)
    assert (first["rank"], first["error"]) == pytest.approx((stats.norm.cdf(-1), 0.5), abs=1e-3)
    assert first["crps_naive"] == pytest.approx(np.log(2) - np.log(4) / 4)  # 200 or 800, as each year doubled
    past = np.log([50, 100, 200, 400])
    by_pairs = np.abs(past - np.log(300)).mean() - np.abs(past[:, None] - past).mean() / 2
    assert first["crps_climatology"] == pytest.approx(by_pairs)
    assert wiped_out["crps"] == pytest.approx(np.log(500 / 0.05))


def test_honest_forecasts_have_the_stated_coverage_and_high_ones_fall_below():
    def summary(bias):
        rows = []
        for z in NORMAL[20::40]:
            series = pd.Series([1.0, *[np.exp(z)] * 4])
            rows += score(np.exp(NORMAL[:, None] + [0, 0, 0, bias]), series, 0)
        return summarise(pd.DataFrame(rows).assign(variable="ssb")).set_index("horizons")

    found = summary(1.0)
    assert found["count"].to_dict() == {"1-3": 300, "4": 100}
    shares = ["inside_90", "inside_50", "below_05", "above_95", "mean_error"]
    assert found.loc["1-3", shares].tolist() == pytest.approx([0.9, 0.5, 0.05, 0.05, 0], abs=0.006)
    assert found.loc["4", shares[2:]].tolist() == pytest.approx([stats.norm.cdf(-0.645), 0.004, 1], abs=0.006)


@pytest.mark.parametrize(
    ("first", "given", "years", "refused", "noted"),
    [
        (1960, None, [2000, 2005, 2010], [], False),
        (1991, None, [2005, 2010], [], False),
        (1992, None, [2010], [], False),
        (2000, None, [2014], [], True),
        (2011, None, [2017], [], True),
        (2014, None, [], [None], False),
        (1990, (2005, -15, -3, 2020, 1992), [2005, 2017], [1992, 2020], False),
        (2000, (-10,), [2010], [], True),
    ],
)
def test_origins_leave_years_to_fit_and_to_score(first, given, years, refused, noted):
    chosen = choose_origins(first, 2020, given)
    assert (chosen.years, list(chosen.refused), bool(chosen.note)) == (years, refused, noted)


@pytest.mark.parametrize("origins", [0, [], "2005", [2005.5], True])
def test_what_is_no_year_is_refused(origins):
    with pytest.raises(yc.InputError, match="Give years"):
        checked_origins(origins)
