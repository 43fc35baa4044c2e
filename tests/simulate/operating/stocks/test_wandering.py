"""Drifting productivity, a curve held within two SSBs, wandering weights and process error."""

from math import exp, log, sqrt

import equinox as eqx
import made_up
import numpy as np
import pytest
from numpy.testing import assert_allclose

import yearclass as yc
from yearclass.simulate.equilibrium.per_recruit import equilibrium_curves

CURVE = {"a": 4.0, "b": 2.5e-5, "ssb_floor": 6e4, "ssb_ceiling": 1.1e5}


def recruits(ssb):
    held = min(max(ssb, 6e4), 1.1e5)
    return 4 * held / (1 + 2.5e-5 * held) * min(1, ssb / 6e4)


def older(n, z):
    alive = n * np.exp(-z)
    return np.r_[0, alive[:-2], alive[-2:].sum()]


def test_the_engine_follows_a_plain_loop():
    drifting = {"sigma": 0.3, "rho": 0.2, "drift_sd": 0.7, "drift_rho": 0.9, "last_drift": -0.4}
    biology = {"weight_sd": 0.2, "weight_rho": 0.8, "weight_density": 0.15, "survival_sd": 0.1, "survival_rho": 0.3}
    s = made_up.stock(recruitment=yc.Recruitment("beverton-holt", **CURVE, **drifting), start_sd=0.0, **biology)
    fishery = yc.Fishery([s])
    regime = yc.Regime(yc.ConstantF("fsq"), control=yc.Control(by="effort", effort_factor=1.0))
    results = yc.compare(fishery, {"": regime}, years=25, draws=4, seed=3).results.squeeze(["regime", "stock"])
    processes = {
        "recruitment": (0.3, 0.2),
        "productivity": (0.7, 0.9),
        "mean weight": (0.2, 0.8),
        "survival": (0.1, 0.3),
    }

    @eqx.filter_jit
    def shocks(draw, year):
        noise = eqx.tree_at(lambda noise: noise.draw, fishery.noise(3), draw).in_year(year)
        return {name: noise.by_stock(name)[0] for name in processes}

    z, per_fish = s.f + s.m, s.stock_wt * s.maturity
    for draw in range(4):
        n, ssb, density, expected = s.numbers, s.numbers @ per_fish, 0.0, []
        now = dict.fromkeys(processes, 0.0) | {"productivity": -0.4}
        for year in range(2021, 2046):
            for name, shock in shocks(np.asarray(draw, np.uint32), np.asarray(year)).items():
                sd, rho = processes[name]
                now[name] = rho * now[name] + sd * sqrt(1 - rho**2) * float(shock)
            n = older(n, z) * exp(now["survival"])
            n[0] = recruits(ssb) * exp(now["recruitment"] + now["productivity"])
            density = 0.6 * density + 0.4 * log(min(max((n @ per_fish) / (s.numbers @ per_fish), 0.1), 10))
            heavier = exp(now["mean weight"] - 0.15 * density)
            ssb = heavier * n @ per_fish
            expected.append((ssb, n[0], heavier * (n * s.f / z * (1 - np.exp(-z))) @ s.catch_wt))
        found = np.stack([results[name][draw] for name in ("ssb", "recruits", "catch")], axis=1)
        assert_allclose(found, expected, rtol=1e-6)
    assert results["ssb"].min() < 6e4 < 1.1e5 < results["ssb"].max()


def test_equilibria_are_where_a_stock_settles_above_between_and_below_the_two_ssbs():
    s = made_up.stock(recruitment=yc.Recruitment("beverton-holt", **CURVE))
    fbars, settled = [0.0, 0.35, 0.62], []
    for fbar in fbars:
        n, z = s.numbers, s.m + s.f * fbar / s.f[1:5].mean()
        for _ in range(3000):
            ssb, n = n @ (s.stock_wt * s.maturity), older(n, z)
            n[0] = recruits(ssb)
        settled.append(ssb)
    assert settled[2] < 1 < 6e4 < settled[1] < 1.1e5 < settled[0]
    assert equilibrium_curves(yc.Fishery([s]).model.stocks, fbars, 1)["ssb"].ravel() == pytest.approx(settled, abs=1)


def test_a_ceiling_below_the_floor_is_refused():
    with pytest.raises(yc.SettingError, match="ssb_ceiling is 50000, but must be above"):
        yc.Fishery([made_up.stock(recruitment=yc.Recruitment("ricker", **CURVE | {"ssb_ceiling": 5e4}))])
