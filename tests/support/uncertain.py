"""One made-up stock with uncertain parameters. The tests of tuning and of scale share its compiled code."""

from functools import cache

import made_up
import numpy as np

import yearclass as yc

YEARS = 15
POOR, RICH = 0.9, 4.0  # recruits for a unit of SSB, at the origin
REGIMES = {"light": yc.ConstantF(0.12), "heavy": yc.ConstantF(0.27)}


@cache
def fishery(productivity=(POOR, RICH)):
    a = yc.Draws(np.array(productivity), source="recruitment")
    idle = yc.Draws(np.array([0.2, 0.200001, 0.200002]), source="start")
    recruitment = yc.Recruitment("beverton-holt", a=a, b=2.5e-5, sigma=0.5, rho=0.3)
    return yc.Fishery([made_up.stock(recruitment=recruitment, start_sd=idle)])


def rich():
    return fishery((RICH, RICH))


def measured(comparison, measure, period="long"):
    """By regime, from the performance table."""
    table = comparison.performance()
    return table[(table["measure"] == measure) & (table["period"] == period)].set_index("regime")["value"]
