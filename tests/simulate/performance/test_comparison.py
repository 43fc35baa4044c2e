import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import yearclass as yc


def comparison(ssb, catch=None, **more):
    """From arrays by regime, draw and year. Blim is 10 and Bpa 20."""
    ssb = np.asarray(ssb, float)
    arrays = {"ssb": ssb, "catch": ssb if catch is None else np.asarray(catch, float), **more}
    names = list("abc")[: len(ssb)]
    results = xr.Dataset({name: (("regime", "draw", "year"), values) for name, values in arrays.items()})
    results = results.expand_dims(stock=["cod"], axis=-1).assign_coords(
        regime=names, year=2021 + np.arange(ssb.shape[2])
    )
    last = 2020 + ssb.shape[2]
    periods = {"late": (last - 1, last), "all": (2021, last)}
    points = {"cod": {"blim": 10.0, "bpa": 20.0}}
    history = pd.DataFrame(columns=["stock", "year"])
    return yc.Comparison(results, history, points, dict.fromkeys(names, ""), periods, 0.0, 0, False)


def measure(found, name, period="all", column="value"):
    table = found.performance()
    return table[(table["measure"] == name) & (table["period"] == period)][column].iloc[0]


SSB = [[[5, 5, 15, 25], [5, 15, 25, 5], [15, 25, 25, 25], [5, 15, 15, 15]]]


def test_the_three_risks_follow_the_ices_definitions():
    found = comparison(SSB)  # the shares below Blim by year are 3/4, 1/4, 0 and 1/4
    assert measure(found, "prob1") == 5 / 16
    assert measure(found, "prob2") == 3 / 4
    assert measure(found, "prob3") == 3 / 4
    assert measure(found, "prob3", "late") == 1 / 4
    assert measure(found, "prob3", column="mc_se") == pytest.approx(np.sqrt(0.75 * 0.25 / 4))
    wilson = stats.binomtest(3, 4).proportion_ci(0.9, "wilson")
    assert [measure(found, "prob3", column=end) for end in ("q05", "q95")] == pytest.approx(list(wilson))


def test_recovery_counts_the_years_before_bpa_and_all_of_them_if_it_never_comes():
    found = comparison(SSB)
    assert found.by_draw("years_to_recovery", "all").values.ravel().tolist() == [3, 2, 1, 4]
    assert measure(found, "prob_recovered") == 3 / 4


def test_catch_variability_is_the_mean_change_over_the_mean_catch_and_zero_without_catch():
    found = comparison([[[20] * 3] * 2], [[[10, 20, 0], [0, 0, 0]]])
    assert found.by_draw("catch_variability", "all").values.ravel().tolist() == [15 / 10, 0]


def test_the_monte_carlo_error_of_a_median_is_the_textbook_one():
    values = np.random.default_rng(0).normal(100, 10, (1, 40_000, 1)) + np.zeros(2)
    assert measure(comparison(values), "ssb", column="mc_se") == pytest.approx(1.2533 * 10 / 200, rel=0.12)


def test_differences_are_paired_and_ties_count_for_neither():
    catch = np.array([[1, 100, 1000, 50], [0, 99, 999, 50]])[..., None] + np.zeros(2)
    table = comparison(catch + 20, catch, fbar=catch).differences().query("period == 'all'")
    table = table.set_index(["measure", "regime"])[["difference", "prob_better", "prob_equal"]]
    assert table.loc["catch", "a"].tolist() == [1, 0.75, 0.25]
    assert table.loc["catch", "b"].tolist() == [-1, 0, 0.25]
    assert table.loc["fbar", "b"]["prob_better"] == 0.75
