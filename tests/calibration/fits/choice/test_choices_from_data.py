"""From logbooks and tables to choices. Nothing here is sampled."""

import json

import numpy as np
import pandas as pd
import pytest

from yearclass.calibration.fits.choice.fit import fit_choice
from yearclass.calibration.fits.choice.history import Memory
from yearclass.calibration.fits.choice.reading import make_choices, read_choices
from yearclass.calibration.fits.choice.zones import rectangle_centre
from yearclass.data import InputError

USUAL = {"decision": "zone", "zones": None, "rigging": None, "ports": None, "closures": None}
USUAL |= {"min_share": 0.0, "most_zones": 30}
LOG = pd.DataFrame(
    [
        ("A", "1", "05/01/2020", "07/01/2020", "38G3", 1, 100.0),
        ("A", "1", "05/01/2020", "07/01/2020", "38G4", 5, 500.0),
        ("B", "1", "30/01/2020", "02/02/2020", "38G3", 1, 4000.0),
        ("A", "2", "10/02/2020", "10/02/2020", "38G3", 1, 700.0),
        ("B", "2", "10/03/2020", "10/03/2020", "40G8", 1, 50.0),
    ],
    columns=["VE_REF", "FT_REF", "FT_DDAT", "FT_LDAT", "LE_RECT", "LE_EFF", "LE_EURO_COD"],
).assign(FT_DHAR="Home", VE_LEN=[12, 12, 30, 12, 30], LE_GEAR=["OTB", "OTB", "GNS", "OTB", "OTB"])


def choices(data, formula="zone ~ 1", seasons=None, **options):
    how = Memory(seasons or 12, 100.0, 100.0, 0.0)
    return make_choices(read_choices(data, formula), formula, {}, how, seasons, USUAL | options)[0]


def picked(found):
    return [found.alternatives[j] for j in found.chosen.argmax(axis=1)]


def test_events_become_trips_in_the_zone_of_most_effort():
    found = choices(LOG)
    assert picked(found) == ["38G4", "38G3", "38G3", "40G8"]
    assert found.days.tolist() == [3, 4, 1, 1]


def test_a_trip_knows_only_of_those_that_landed_before_its_season():
    found = choices(LOG, "zone ~ value + habit")
    february, march = found.variables["value"]
    assert february == pytest.approx([200, 200, 200])  # B is still at sea, and the unvisited have the mean
    assert march == pytest.approx([4700 / 5, 200, 5300 / 8], rel=0.02)
    assert found.variables["habit"] == pytest.approx(np.array([[0, 1, 0], [1, 0, 0]]))


def test_rectangles_have_their_published_centres_and_distances():
    assert rectangle_centre("37F4") == (54.25, 4.5)
    assert rectangle_centre("44E3") == (57.75, -6.5)
    assert rectangle_centre("40J0") == (55.75, 30.5)
    ports = pd.DataFrame({"port": ["Home"], "lat": [53.75], "lon": [13.5]})
    assert choices(LOG, "zone ~ distance", ports=ports).variables["distance"][0, 0] == pytest.approx(111.19, abs=0.01)


def test_zones_come_from_a_grid_a_mapping_a_table_or_polygons(tmp_path):
    (tmp_path / "map.csv").write_text("rectangle,zone\n38G3,west\n38G4,west\n40G8,east\n")
    features = [
        {
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": [[[a, 50], [b, 50], [b, 60], [a, 60], [a, 50]]]},
        }
        for name, a, b in (("west", 10, 16), ("east", 16, 20))
    ]
    (tmp_path / "map.geojson").write_text(json.dumps({"features": features}))
    for zones in ({"west": ["37G0-39G5"], "east": ["55..56N 18..19E"]}, tmp_path / "map.csv", tmp_path / "map.geojson"):
        assert picked(choices(LOG, zones=zones)) == ["west", "west", "west", "east"]
    assert choices(LOG, zones=5).alternatives == ["50N 10E", "55N 15E"]


def test_a_rare_zone_joins_its_nearest_neighbour():
    assert picked(choices(LOG, most_zones=2)) == ["38G4", "38G3", "38G3", "38G4"]


def test_choice_sets_respect_closures_by_date_and_rigging():
    closures = pd.DataFrame({"zone": ["38G3"], "start": ["2020-02-01"], "end": ["2020-03-10"], "gear": ["OTB"]})
    found = choices(LOG, closures=closures, rigging="gear")
    assert found.alternatives == ["38G3 GNS", "38G3 OTB", "38G4 OTB", "40G8 OTB"]
    assert found.available.tolist() == [[1, 1, 1, 1], [1, 1, 1, 1], [1, 0, 1, 1]]
    assert "1 of 4 choices of a zone that was closed" in found.notes[-1]


def test_going_to_sea_counts_the_days_of_the_years_vessels():
    found = choices(LOG, "go ~ 1")
    assert found.chosen[:, 1].tolist() == [7, 1, 1]
    assert found.chosen.sum(axis=1) == pytest.approx(2 * 365.25 / 12)


WIDE = pd.DataFrame({"mode": ["a", "b", "b"], "price_a": [1, 2, 3], "price_b": [2, 1, 1], "income": [5, 6, 8]})


def test_wide_and_long_tables_give_the_same_choices():
    long = pd.wide_to_long(WIDE.reset_index(names="case"), "price", "case", "alt", "_", r"\w").reset_index()
    long["mode"] = long["mode"] == long["alt"]
    one, other = (choices(table, "mode ~ price | income") for table in (WIDE, long))
    assert one.chosen.tolist() == other.chosen.tolist() == [[1, 0], [0, 1], [0, 1]]
    assert all(np.array_equal(one.variables[name], other.variables[name]) for name in ("price", "income"))


def test_effort_by_month_gives_last_years_shares_whether_long_or_wide():
    wide = pd.DataFrame(
        {"year": [2003] * 2 + [2004] * 2, "month": [1, 12] * 2, "x": [3, 1, 5, 5], "y": [1, None, 2, 2]}
    )
    long = wide.melt(["year", "month"], var_name="area", value_name="days").dropna()
    for table in (wide.assign(Total=9), long):
        found = choices(table, "zone ~ tradition", seasons=2)
        assert found.variables["tradition"].tolist() == [[0.75, 0.25], [1, 0]]
        assert found.counts


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (WIDE, {"formula": "mode ~ price + income"}, "income cannot be estimated.*after the first"),
        (
            WIDE.assign(cost_a=[2, 4, 6], cost_b=[4, 2, 2]),
            {"formula": "mode ~ price + cost"},
            "price, cost cannot be told",
        ),
        (
            LOG,
            {"formula": "zone ~ distance", "ports": pd.DataFrame({"port": ["Home"], "lat": 54, "lon": 9})},
            "constant, distance",
        ),
        (WIDE, {"formula": "mode ~ prise"}, "no column prise"),
        (WIDE, {"formula": "mode ~ __import__('os')"}, "cannot be read"),
        (WIDE, {"formula": "mode ~ price", "nests": {"all": ["a", "b"]}}, "log_sum cannot be estimated"),
        (WIDE, {"formula": "mode ~ price", "random": ["price"]}, "several vessels"),
        (WIDE, {"formula": "mode ~ price", "close": "c"}, "nobody fished in c"),
        (WIDE, {"formula": "mode ~ price", "priors": {"prize": 1}}, "Did you mean price"),
        (WIDE, {}, "needs a formula"),
        (LOG, {"formula": "zone ~ 1 | revenue"}, "not known before the trip"),
        (LOG, {"formula": "zone ~ distance"}, "ports' positions"),
        (LOG, {"formula": "zone ~ cost"}, "--column cost"),
        (LOG, {"formula": "zone ~ tradition"}, "no choices are left"),
        (LOG, {"seasons": 0}, "seasons is 0"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(data, options, message):
    with pytest.raises(InputError, match=message):
        fit_choice(data, **options)
