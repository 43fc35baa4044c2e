"""Writes the SIMULATED logbook and ports of the examples. No vessel, trip or catch in them is real.

The fishers' true utility is 0.0006 · value − 0.008 · distance + 2 · habit, with the constants below, quarterly
seasons, and a habit whose half-life is a quarter of a year.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import yearclass as yc
from yearclass.calibration.fits.choice.zones import directions, kilometres, rectangle_centre
from yearclass.simulate.operating.behaviour.description import Behaviour, Choice
from yearclass.simulate.running.logbook import simulate_logbook

CONSTANTS = {"38G2": 0.0, "38G3": 0.2, "39G4": -0.2, "39G5": 0.3, "40G6": 0.0}
PORTS = pd.DataFrame(
    {"port": ["WEST", "SOUTH", "NORTH"], "latitude": [54.9, 54.2, 56.1], "longitude": [12.1, 15.5, 15.6]}
)
FOLDER = Path(__file__).parents[2] / "data" / "examples" / "simulated-logbook"
VESSELS, TRIPS, YEARS = 24, 4, 5
HEADER = "# SIMULATED with the utility 0.0006 value - 0.008 distance + 2 habit. Nothing here is real.\n"


def stock(name: str, price: float, where: list[float]) -> yc.StockModel:
    age = np.arange(6)
    return yc.StockModel(
        name=name,
        year=2019,
        ages=list(age + 1),
        numbers=1e4 * np.exp(-0.5 * age),
        f=0.3 / (1 + np.exp(1.5 - 1.5 * age)),
        m=0.25,
        stock_wt=3 * (1 - np.exp(-0.3 * (age + 1))) ** 3,
        maturity=np.minimum(1, 0.3 * age),
        recruitment=yc.Recruitment("beverton-holt", a=6.0, b=5e-4, sigma=0.9),
        habitat=yc.Habitat(distribution=where, nursery=where),
        price=price,
    )


def logbook() -> pd.DataFrame:
    home = np.arange(VESSELS) % len(PORTS)
    grounds = directions(np.array([rectangle_centre(code) for code in CONSTANTS]))
    distance = kilometres(directions(PORTS[["latitude", "longitude"]].to_numpy())[home], grounds)
    choice = Choice(
        constant=(np.array(list(CONSTANTS.values())) - 0.008 * distance)[:, None],
        coefficients={"value": 6e-4, "habit": 2.0},
        trips=TRIPS,
        habit_memory=0.25,
    )
    trawl = yc.Metier(name="OTB", catchability={"COD": 2e-4, "PLE": 2e-4})
    fleet = yc.Fleet(name="trawl", effort=VESSELS * TRIPS * 4 * 3.0, metiers=[trawl], behaviour=Behaviour(areas=choice))
    stocks = [stock("COD", 1800, [1, 1, 2, 4, 3]), stock("PLE", 1200, [5, 4, 2, 1, 0.5])]
    trips = simulate_logbook(yc.Fishery(stocks, fleets=[fleet], seasons=4, areas=list(CONSTANTS)), "trawl", years=YEARS)
    number, back = trips["vessel"].str[1:].astype(int) - 1, trips["departure"] + pd.to_timedelta(trips["days"], "D")
    columns = {
        "VE_REF": "SIM" + trips["vessel"].str[1:],
        "VE_LEN": 12 + number % 7 * 2,
        "FT_REF": trips["trip"],
        "FT_DHAR": PORTS["port"].to_numpy()[home[number]],
        "FT_DDAT": trips["departure"].dt.strftime("%d/%m/%Y"),
        "FT_DTIME": trips["departure"].dt.strftime("%H:%M"),
        "FT_LDAT": back.dt.strftime("%d/%m/%Y"),
        "FT_LTIME": back.dt.strftime("%H:%M"),
        "LE_GEAR": trips["metier"],
        "LE_RECT": trips["zone"],
    }
    columns |= {f"LE_KG_{s.name}": trips[f"landings_{s.name}"].round().astype(int) for s in stocks}
    columns |= {f"LE_EURO_{s.name}": (trips[f"landings_{s.name}"] * s.price / 1000).round().astype(int) for s in stocks}
    return pd.DataFrame(columns)


if __name__ == "__main__":
    for name, table in (("simulated-eflalo.csv", logbook()), ("simulated-ports.csv", PORTS)):
        (FOLDER / name).write_text(HEADER + table.to_csv(index=False, lineterminator="\n"), "utf-8")
