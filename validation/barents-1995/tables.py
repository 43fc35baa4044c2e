"""The probing scenarios of the Barents Sea report (1995, section 3) in the barents example, beside its tables.

    python validation/barents-1995/tables.py

Tables 7, 14 and 17 are what calibrate.py fits. The others are not fitted. The report prints means of one run of
100 years; ours are means of many runs, after the years in which the start still shows. Its highest and lowest catches
and its count of years with a low catch, which it does not define, are left out.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import jax.numpy as jnp
import pandas as pd

import yearclass as yc

FITTED = (7, 14, 17)
YEARS, SETTLED = 70, 20
KEEP = ["biomass", "numbers", "tac", "fbar_estimate", "ssb_estimate"]
_SMALL_QUOTA = 40_000.0  # tonnes: the lowest catch in Table 15


class Case(NamedTuple):
    """How a scenario differs from the example's own. Biomasses and catches are million tonnes."""

    cod: str = "fmed"
    m: float = 0.2
    vpa_m: float = 0.2
    cod_overfishing: float = 0.0
    smallest_cod: float = 45.0
    herring: float = 0.3  # p of Fp
    herring_cap: float = 0.6
    herring_limit: float = 0.0
    herring_overfishing: float = 0.0
    capelin_limit: float = 0.5
    capelin_floor: float = 0.0


def _rows(table: int, stock: str, columns: str, rows: Mapping[Case, tuple[float, ...]]) -> list[tuple[Any, ...]]:
    return [
        (table, stock, case, *pair) for case, row in rows.items() for pair in zip(columns.split(), row, strict=True)
    ]


_COD, NO_CAP = "stock mature catch recruits f", 1e6
_FMAX, _FMED, _OVER = Case("fmax"), Case(), Case(herring_overfishing=0.4)
# fmt: off
PRINTED = pd.DataFrame([
    *_rows(7, "cod", _COD, {
        _FMAX: (2.9, 1.19, 0.49, 0.76, 0.24), Case("fp"): (3.5, 1.80, 0.43, 0.74, 0.16),
        _FMED: (2.7, 1.07, 0.49, 0.77, 0.27), Case("flow"): (3.3, 1.61, 0.44, 0.72, 0.18)}),
    *_rows(9, "cod", _COD, {
        Case("fmax", 0.3): (2.5, 0.98, 0.24, 0.84, 0.24), Case("fmed", 0.3): (2.2, 0.77, 0.28, 0.80, 0.30),
        Case("fmax", 0.3, 0.3): (1.7, 0.40, 0.33, 0.75, 0.34), Case("fmed", 0.3, 0.3): (2.4, 0.90, 0.26, 0.83, 0.18)}),
    *_rows(10, "cod", _COD, {
        Case("fmax", 0.1): (3.2, 1.39, 0.80, 0.69, 0.24), Case("fmed", 0.1): (2.8, 1.01, 0.78, 0.70, 0.31),
        Case("fmax", 0.1, 0.1): (4.9, 2.92, 0.78, 0.65, 0.20), Case("fmed", 0.1, 0.1): (3.1, 1.25, 0.79, 0.70, 0.36)}),
    # Rows of Tables 11 to 13 that repeat Table 7 are left out, as they were fitted.
    *_rows(11, "cod", _COD, {
        Case("fmax", vpa_m=0.1): (4.2, 2.42, 0.33, 0.73, 0.19), Case("fmax", vpa_m=0.3): (1.8, 0.43, 0.47, 0.69, 0.36),
        Case("fmed", vpa_m=0.1): (2.7, 1.06, 0.47, 0.76, 0.36),
        Case("fmed", vpa_m=0.3): (2.4, 0.84, 0.51, 0.77, 0.23)}),
    # Its column "VPA stock" repeats Table 7's mature stock, and is read as that.
    *_rows(12, "cod", "stock mature catch quota f", {
        Case("fmax", cod_overfishing=0.4): (2.8, 1.12, 0.48, 0.34, 0.24),
        Case("fmed", cod_overfishing=0.4): (2.7, 1.10, 0.47, 0.34, 0.27)}),
    *_rows(13, "cod", _COD, {
        Case("fmax", smallest_cod=35): (3.0, 1.40, 0.47, 0.80, 0.19),
        Case("fmed", smallest_cod=35): (2.7, 1.14, 0.46, 0.80, 0.22)}),
    *_rows(14, "herring", "stock mature catch f", {
        Case(herring=0.1, herring_cap=NO_CAP): (4.2, 1.9, 0.48, 0.19),
        Case(herring_cap=NO_CAP): (6.2, 3.4, 0.44, 0.11)}),
    *_rows(15, "herring", "stock mature catch", {
        Case(herring=0.1): (4.7, 2.3, 0.50), _FMED: (6.0, 3.3, 0.42),
        Case(herring=0.1, herring_limit=2.5): (6.4, 3.6, 0.41), Case(herring_limit=2.5): (6.2, 3.5, 0.36)}),
    *_rows(16, "herring", "stock mature catch quota", {
        _OVER._replace(herring=0.1, herring_cap=NO_CAP): (3.3, 1.3, 0.50, 0.36),
        _OVER._replace(herring_cap=NO_CAP): (4.7, 2.3, 0.47, 0.34),
        _OVER._replace(herring=0.1): (3.2, 1.3, 0.47, 0.34), _OVER: (4.7, 2.3, 0.46, 0.33),
        _OVER._replace(herring=0.1, herring_cap=0.43): (3.7, 1.7, 0.46, 0.33),
        _OVER._replace(herring_cap=0.43): (5.5, 2.8, 0.49, 0.35)}),
    # The mature stock is its "spawning mortality": all spawners die.
    *_rows(17, "capelin", "stock mature catch", {
        _FMED: (3.2, 0.43, 1.0), Case(capelin_floor=0.1): (2.9, 0.35, 1.0), Case(capelin_limit=0.1): (2.8, 0.10, 1.0)}),
], columns=["table", "stock", "case", "quantity", "printed"])
# fmt: on
OPTIMAL_CATCH = {0.1: 0.7, 0.2: 0.5, 0.3: 0.3}  # Table 8, by the true M


class WithLimit(yc.Reestimated):
    """Section 3.9: a very low quota while SSB is below `b_trigger`."""

    def __call__(self, outlook: Any) -> Any:
        usual = yc.Reestimated.__call__(replace(self, b_trigger=0 * self.b_trigger), outlook)
        return jnp.where(outlook.ssb < self.b_trigger, outlook.projection.f_for(_SMALL_QUOTA + 0 * usual), usual)


def _regime(case: Case, usual: yc.Regime, fleets: Iterable[str]) -> yc.Regime:
    by_recruits = case.cod in ("flow", "fmed", "fhigh")
    rules = {
        "cod": yc.Reestimated(point=case.cod, ssb_cap=1e6 if by_recruits else None),
        "herring": WithLimit(point="fp", share=case.herring, b_trigger=1e6 * case.herring_limit),
        "capelin": replace(usual.rule["capelin"], biomass=1e6 * case.capelin_limit),
    }
    excess = {"cod": case.cod_overfishing, "herring": case.herring_overfishing, "capelin": 0.0}
    reported = {stock: 1 / (1 + share) for stock, share in excess.items()}
    return replace(
        usual,
        rule=rules,
        tac=replace(usual.tac, cap={"herring": 1e6 * case.herring_cap}, floor={"capelin": 1e6 * case.capelin_floor}),
        observation=replace(usual.observation, assumed_m={"cod": case.vpa_m}, catch_bias=reported),
        implementation=yc.Implementation(bias={f: 1 + excess.get(f.split()[0], excess["cod"]) for f in fleets}),
    )


def simulate(cases: Iterable[Case], draws: int, study: Path | None = None, changes: Any = None, seed: int = 0) -> Any:
    """By case and stock, the means of stock, mature, catch, quota, recruits, f and estimate, and the swing of SSB."""
    cases, study, found = list(dict.fromkeys(cases)), study or yc.example("barents"), {}
    for m, smallest in dict.fromkeys((case.m, case.smallest_cod) for case in cases):
        # The source's cod recruit at age 2, so its M does not reach age 1.
        loaded = yc.load_study(study, {**(changes or {}), "predation.m1.cod": [0.2] + [m] * 14})
        fishery = replace(loaded.fishery, fleets=[_selecting(one, smallest - 45) for one in loaded.fishery.fleets])
        own = [case for case in cases if (case.m, case.smallest_cod) == (m, smallest)]
        (usual,) = loaded.regimes.values()
        regimes = {str(case): _regime(case, usual, fishery.fleet_names) for case in own}
        results = yc.compare(fishery, regimes, years=YEARS, draws=draws, seed=seed, keep=KEEP).results
        results = results.isel(year=slice(SETTLED, None))
        names = {"biomass": "stock", "ssb": "mature", "catch": "catch", "tac": "quota", "ssb_estimate": "estimate"}
        means = (results[list(names)] / 1e6).rename(names | {"stock": "species"})
        means["recruits"] = (
            results["numbers"].isel(age=1, drop=True).rename(stock="species") / 1e6
        )  # age 2, as in 2.1.2
        means["f"] = results["fbar_estimate"].rename(stock="species")
        means["swing"] = means["mature"].std("year") / means["mature"].mean("year")
        means["catch_swing"] = means["catch"].std("year") / means["catch"].mean("year")
        for case in own:
            table = means.sel(regime=str(case), drop=True).mean(["draw", "year"]).to_dataframe()
            found |= {(case, stock): row for stock, row in table.iterrows()}
    return found


def _selecting(fleet: Any, shift: float) -> Any:
    (metier,) = fleet.metiers
    moved = {k: v._replace(l50=v.l50 + shift * (k == "cod")) for k, v in metier.selectivity.items()}
    return replace(fleet, metiers=[replace(metier, selectivity=moved)])


def beside(found: Mapping[Any, pd.Series], printed: pd.DataFrame = PRINTED) -> pd.DataFrame:
    """The printed figures with ours, and the ratio of ours to them."""
    ours = [found[row.case, row.stock][row.quantity] for row in printed.itertuples()]
    return printed.assign(ours=ours, ratio=ours / printed["printed"])


def in_words(case: Case) -> str:
    changed = (f"{key} {value}" for key, value in case._asdict().items() if value != Case._field_defaults[key])
    return ", ".join(changed) or "the reference"


if __name__ == "__main__":
    table = beside(simulate(PRINTED["case"], draws=32, seed=1))
    print(table.assign(case=table["case"].map(in_words)).round(2).to_string(index=False))
