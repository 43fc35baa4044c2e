from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from yearclass import fit_discards, fit_growth, fit_maturity, fit_selectivity, load_fit
from yearclass.data import InputError, read_selectivity_trial

CASES = Path(__file__).parents[3] / "data/cases"
MESHES = [135, 140, 148, 154, 159, 166, 178, 190]


@pytest.fixture
def agrees(interval):
    def check(fit, within=0.15, **published):
        """Each published (value, standard error) is in the 90 % interval, and near the median.

        Near is half a standard error, and `within` times the interval's width.
        """
        for name, (value, se) in published.items():
            low, median, high = interval(fit, name)
            assert low < value < high, name
            assert abs(median - value) < within * (high - low), name
            assert se is None or abs(median - value) < se / 2, name

    return check


def test_yelloweye_maturity(shared, agrees):
    fit = fit_maturity(shared / "growth-maturity/yelloweye-rockfish/YERockfish.csv")
    agrees(fit, l50=(38.76736, (40.21 - 37.34) / 3.92), sr=(np.log(9) / 0.4371786, None))


def test_haddock_covered_codend_by_the_command(shared, agrees, cli, tmp_path):
    trial = shared / "selectivity/haddock-covered-codend/Clark113_20min.dat"
    assert cli("fit", "selectivity", trial, "--design", "covered", "--mesh", 113, "--out", tmp_path)[0] == 0
    agrees(load_fit(tmp_path), l50=(34.9791, 0.4247), sr=(7.2280, 0.5619), selection_factor=(349.791 / 113, None))


def test_haddock_alternate_hauls(shared, agrees):
    fit = fit_selectivity(shared / "selectivity/haddock-alternate-haul/haddock.dat", design="paired")
    agrees(fit, l50=(30.1753, 0.3553), sr=(2.3982, 0.5142), split=(0.57286, None))


@pytest.mark.validation
def test_haddock_alternate_hauls_with_an_even_split(shared, agrees):
    fit = fit_selectivity(shared / "selectivity/haddock-alternate-haul/haddock.dat", split=0.5)
    agrees(fit, l50=(29.4292, None), sr=(1.7817, None))


@pytest.mark.parametrize(
    ("curve", "mode", "sd"),
    [("lognormal", 54.9105, 4.4572), pytest.param("normal", 54.6006, 5.1487, marks=pytest.mark.validation)],
)
def test_sockeye_gillnets(shared, agrees, curve, mode, sd):
    fit = fit_selectivity(shared / "selectivity/sockeye-gillnet/holt.dat", mesh=MESHES, curve=curve, draws=500)
    agrees(fit, mode=(mode, None), sd=(sd, None))
    assert any("vary more than the model allows" in warning for warning in fit.warnings)  # deviance 704 on 75 df


def test_trials_of_two_meshes_share_a_selection_factor(agrees):
    length, mesh = np.tile(np.arange(20.0, 60), 2), np.repeat([100, 130], 40)
    test = np.round(200 / (1 + 9 ** (-(length - 0.32 * mesh) / 6)))
    trial = pd.DataFrame({"length": length, "mesh": mesh, "codend": test, "cover": 200 - test})
    fit = fit_selectivity(trial, draws=500)
    agrees(fit, 1, selection_factor=(3.2, None), sr=(6, None))
    assert fit.samples().attrs["mesh"] == 115


def test_proportions_with_counts_equal_their_fish():
    shares = pd.DataFrame({"length": [20, 30, 40, 50], "mature": [0, 0.25, 0.8, 1], "count": [10, 20, 10, 5]})
    mature = [0] * 10 + [1] * 5 + [0] * 15 + [1] * 8 + [0] * 2 + [1] * 5
    fish = pd.DataFrame({"length": shares["length"].repeat(shares["count"]).to_numpy(), "mature": mature})
    assert fit_maturity(shares).samples().equals(fit_maturity(fish).samples())


def test_proportions_alone_give_the_published_ogive_of_eastern_cod(agrees):
    """Sparre 2008, Tables A.2.3-4."""
    length = [13.6, 25.9, 36.8, 46.6, 55.4, 63.3, 70.3, 76.7, 82.3, 87.4, 91.9]
    mature = [0, 0.123, 0.459, 0.803, 0.932, 0.960, 0.978, 0.990, 1, 1, 1]
    fit = fit_maturity(pd.DataFrame({"length": length, "mature": mature}), draws=500)
    agrees(fit, 1, l50=(38.0, None), sr=(2 * (44.9 - 38.0), None))


def test_complete_separation_gives_a_posterior_in_the_gap_with_a_warning(interval):
    fit = fit_maturity(pd.DataFrame({"length": np.r_[20:35, 40:55], "mature": [0] * 15 + [1] * 15}))
    assert 33 < interval(fit, "l50")[0] < interval(fit, "l50")[2] < 41
    assert any("Complete separation" in warning for warning in fit.warnings)


def test_five_fish_give_a_posterior_with_a_warning():
    fit = fit_maturity(pd.DataFrame({"length": [22, 31, 35, 38, 50], "mature": [0, 1, 0, 1, 1]}))
    assert fit.diagnostics.passed
    assert any("only 5 fish" in warning for warning in fit.warnings)


@pytest.mark.parametrize(
    ("fit", "table", "message"),
    [
        (fit_maturity, {"length": [20, 30, 40], "mature": [1, 1, 1]}, "all of the fish are mature"),
        (fit_maturity, {"age": [3, 3, 3], "mature": [0, 1, 1]}, "one age"),
        (fit_maturity, {"length": [20, 30, 40], "mature": [1, 1, 0]}, "falls with length"),
        (fit_maturity, {"length": [20, 30], "maturity": ["II", "IV"]}, "--mature"),
        (fit_discards, {"age": [1, 2], "landings": [5, 9], "discards": [0, 0]}, "all of the fish are landed"),
        (fit_selectivity, {"length": [20, 30], "a": [1, 2], "b": [3, 4], "c": [0, 5]}, "needs its mesh size"),
    ],
)
def test_data_that_hold_no_ogive_are_refused(fit, table, message):
    with pytest.raises(InputError, match=message):
        fit(pd.DataFrame(table))


@pytest.mark.validation
def test_discards_at_age_give_the_ogive_by_length_that_made_them(stock_of):
    rng, age = np.random.default_rng(0), np.repeat(np.arange(1, 7), 4000)
    length = 90 * (1 - np.exp(-0.2 * (age + 0.5))) * rng.normal(1, 0.12, len(age))
    kept = (rng.uniform(size=len(age)) < 1 / (1 + 9 ** (-(length - 40) / 8))).reshape(6, 2, -1).sum(axis=2).T
    growth = fit_growth(pd.DataFrame({"age": age, "length": length.round()}), time_of_year=0.5)
    draws = fit_discards(stock_of(landings_n=kept, discards_n=2000 - kept), growth=growth).samples()
    assert draws["l50"].median() == pytest.approx(40, abs=0.6)
    assert draws["sr"].median() == pytest.approx(8, abs=1)  # 10.4 if the spread of lengths were ignored


def test_gillnets_share_fish_only_with_the_nets_set_beside_them(agrees, cli, tmp_path):
    path = CASES / "gillnet-na-means-not-fished/headerless.dat"
    assert cli("fit", "selectivity", path, "--meshes", "6,7,8,9,10", "--out", tmp_path)[0] == 0
    agrees(load_fit(tmp_path), 1, mode=(24.12, 0.1))  # by maximum likelihood. With NA as no catch it is 24.54


@pytest.mark.validation
def test_sampling_fractions_reach_the_fit(agrees):
    path, columns = CASES / "sampling-fractions-dropped/pairs.csv", {"test": "nA", "control": "nB"}
    fit = fit_selectivity(read_selectivity_trial(path, design="paired", columns=columns))
    agrees(fit, 1, split=(0.5, None), l50=(16, None))  # 160 / 0.5 large fish against 40 / 0.125
