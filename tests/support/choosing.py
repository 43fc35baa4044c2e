"""A made-up fishery of three areas and four seasons, whose trawlers choose. Its tests share compiled code."""

import made_up
import numpy as np

import yearclass as yc
from yearclass.simulate.operating.behaviour.description import Behaviour, Choice

AREAS = ["west", "middle", "east"]
TRUE = {"value": 4e-4, "tradition": 1.0, "habit": 1.5}
CONSTANTS = [0.0, -0.3, 0.2]
COSTS = yc.Costs(per_day=900.0, per_vessel=5e4, vessel_price=1e6, decommission_payment=2e5)


def moves(out_of_west=0.1):
    return np.tile([[1 - out_of_west, out_of_west, 0], [0.05, 0.9, 0.05], [0, 0.1, 0.9]], (4, 1, 1))


def stocks(a=4.0, out_of_west=0.1):
    cod = yc.Habitat(distribution=[5, 3, 2], nursery=[8, 1, 1], migration=moves(out_of_west))
    plaice = yc.Habitat(distribution=[1, 2, 7], nursery=[1, 2, 7])
    curve = yc.Recruitment("beverton-holt", a=a, b=2.5e-5, sigma=0.5, rho=0.3)
    return [
        made_up.stock("cod", price=np.linspace(1000, 3000, 6), habitat=cod, recruitment=curve),
        made_up.stock("plaice", price=1500.0, habitat=plaice),
    ]


def fishery(behaviour=None, *, factor=1.0, stock_list=None, **trawl):
    otter = yc.Metier(name="otter", share=0.7, areas=[5, 3, 2], catchability={"cod": 8e-6 * factor, "plaice": 4e-6})
    beam = yc.Metier(name="beam", share=0.3, areas=[1, 1, 2], catchability={"cod": 2e-6 * factor, "plaice": 9e-6})
    gill = yc.Metier(name="gill", areas=[2, 1, 1], catchability={"cod": 1.5e-5})
    settings = {"effort": 20_000.0, "vessels": 150.0, "days_per_vessel": 250.0, "costs": COSTS, "seasons": [3, 2, 2, 3]}
    fleets = [
        yc.Fleet(name="trawl", metiers=[otter, beam], behaviour=behaviour, **settings | trawl),
        yc.Fleet(name="nets", effort=8000.0, metiers=[gill], vessels=100.0, days_per_vessel=200.0, costs=COSTS),
    ]
    return yc.Fishery(stock_list or stocks(), fleets=fleets, seasons=4, areas=AREAS)


def known_choice(vessels=150, trips=8):
    return Behaviour(areas=Choice(constant=CONSTANTS, coefficients=TRUE, vessels=vessels, trips=trips))
