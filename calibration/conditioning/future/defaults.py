"""Which defaults a stock gets. One that states its recruitment or biology keeps the classic ones, and its numbers."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from yearclass.calibration.fits.defaults import BACKTESTED, CLASSIC, Defaults
from yearclass.calibration.fits.recruitment.fit import is_backtested
from yearclass.calibration.inference.results.fit import Fit
from yearclass.common.notes import Note, Topic
from yearclass.data.tables.text import listed
from yearclass.simulate.base.draws import typical

BIOLOGY: tuple[str, ...] = (
    "selectivity",
    "maturity",
    "growth",
    "weight",
    "gear",
    "discards",
    "biology_years",
    "biology_persistence",
)
BIOLOGY += ("resample", "future")


class Chosen(NamedTuple):
    defaults: Defaults
    warnings: tuple[str, ...] = ()


def choose_defaults(given: Defaults, recruitment: Any, stated: Collection[str]) -> Chosen:
    """`recruitment` is None if it is left to us, and `stated` names what else the user has described."""
    if given is not None:
        return Chosen(given)
    if recruitment is not None:
        return Chosen(BACKTESTED if isinstance(recruitment, Fit) and is_backtested(recruitment) else CLASSIC)
    if not stated:
        return Chosen(BACKTESTED)
    warning = (
        f"With {listed(stated)} stated, recruitment too has the classic defaults, whose forecasts of real stocks were "
        f'worse. Set defaults to "{BACKTESTED}" for the better ones, or to "{CLASSIC}" to keep these.'
    )
    return Chosen(CLASSIC, (warning,))


def defaults_in_words(backtested: bool, stock: Any) -> list[str]:
    """What the report says of the defaults, and of how the weights and survival of a `StockModel` vary."""
    notes: list[str] = [
        Note("The defaults are the backtested ones.", topic=Topic.BACKTESTED_DEFAULTS)
        if backtested
        else Note("The defaults are the classic ones.", topic=Topic.CLASSIC_DEFAULTS)
    ]
    sd, density, error = (_typical(getattr(stock, name)) for name in ("weight_sd", "weight_density", "survival_sd"))
    if density:
        notes.append(f"Weights fall by {1 - 2**-density:.0%} when the spawners double, and rise when they dwindle.")
    if sd:
        notes.append(f"Weights wander together, with a long-run log sd of {sd:.2g}.")
    if error:
        notes.append(f"Each year's survivors have a process error of log sd {error:.2g}.")
    if error := float(np.max(typical(stock.survival_age_sd))):
        when = ", which comes after the year's catch" * stock.survival_after_catch
        notes.append(f"The survivors at each age have a process error of their own, of log sd up to {error:.2g}{when}.")
    return notes


def _typical(value: Any) -> float:
    return float(getattr(value, "typical", value))
