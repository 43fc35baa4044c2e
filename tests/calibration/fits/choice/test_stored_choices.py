"""A fit that the release a22595e made of the simulated logbook, with its default formula, keeps its meaning."""

import lzma
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.path import Path as Ring

import yearclass as yc
from yearclass.plots.maps import draw_map, land

STORED = Path(__file__).parents[3] / "yearclass" / "stored" / "choice-a22595e.nc.xz"
LOGBOOK = yc.example().parent / "simulated-logbook"
DATA = {"data": LOGBOOK / "simulated-eflalo.csv", "ports": LOGBOOK / "simulated-ports.csv", "seasons": 4}


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    file = tmp_path_factory.mktemp("released") / "posterior.nc"
    file.write_bytes(lzma.decompress(STORED.read_bytes()))
    return yc.load_fit(file)


def test_it_forecasts_the_closure_that_it_did(released):
    forecast = yc.forecast_closure(released, "39G5")
    pd.testing.assert_frame_equal(forecast.effort, released.tables["Closure: effort"], rtol=1e-9)
    pd.testing.assert_frame_equal(forecast.welfare, released.tables["Closure: welfare"], rtol=1e-9)


def test_it_gives_the_simulator_what_the_release_gave(released):
    choice = yc.choice_of(released)
    slopes = {name: slope.typical.item() for name, slope in choice.coefficients.items()}
    assert slopes == pytest.approx({"value": 0.000817412975, "tradition": 0.0371874419, "habit": 2.51468886})
    first = [-0.807801069, -0.814804258, -1.58847815, -1.69663782, -2.57239214]
    assert choice.constant.typical[0, 0] == pytest.approx(first)
    assert (choice.vessels, choice.trips, choice.logbook) == (48, 4, None)
    assert choice.levels["value"] == pytest.approx(6859.62005)


@pytest.mark.validation
@pytest.mark.parametrize(
    "options", [{"formula": "zone ~ value + tradition + distance + habit"}, {"priors": {"habit": "normal(0, 50)"}}]
)
def test_its_formula_or_a_setting_of_that_formula_gives_the_same_fit(released, options):
    fit = yc.fit_choice(**DATA, **options)
    now, then = (own.summary().set_index("parameter").drop("constant[39G5]") for own in (fit, released))
    assert ((now["mean"] - then["mean"]).abs() / then["sd"]).max(skipna=False) < 0.15
    now, then = (own.tables["Held-out score"].set_index("model")["log score"] for own in (fit, released))
    assert now[then.index].to_numpy() == pytest.approx(then.to_numpy(), abs=1e-3)
    assert any("As priors is set" in note for note in fit.notes) == ("priors" in options)


def test_its_closure_is_mapped_on_the_rectangles(released):
    forecast = yc.forecast_closure(released, "39G5")
    cells, crosses = yc.plots.plot_closure(released, forecast, ax=Figure().subplots()).collections
    change = (forecast.effort["share after"] - forecast.effort["share before"]).to_numpy()
    assert np.asarray(cells.get_array()) == pytest.approx(100 * change, abs=1e-3)
    assert cells.get_paths()[3].get_extents().extents == pytest.approx([15, 55, 16, 55.5])  # 39G5
    assert crosses.get_offsets().tolist() == [[15.5, 55.25]]


def test_the_coastline_tells_land_from_sea():
    def ashore(*point):
        return sum(Ring(ring).contains_point(point) for ring in land()) % 2 == 1

    assert ashore(-8, 53.4) and ashore(14.9, 55.13) and ashore(-75, 40.5)  # Ireland, Bornholm, New Jersey
    assert not (ashore(3, 56) or ashore(-67.5, 41.2) or ashore(-7, 51))  # North Sea, Georges Bank, Celtic Sea


def test_a_map_across_the_date_line_stays_in_one_piece():
    ax = Figure().subplots()
    draw_map(ax, "%", [-17.0, -16.5], [179.0, -179.5], [1.0, 2.0], rectangles=False)
    assert np.ptp(ax.get_xlim()) < 5
    assert len(ax.patches) == 1  # Fiji
