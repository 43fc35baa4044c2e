"""Bayesian fits, their diagnostics, and their conversion into simulator parameters.

Names load on first use, and PyMC only when a model is sampled.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "Diagnostics": "diagnostics",
    "Fit": "fit",
    "FitError": "fit",
    "compare_fits": "loo",
    "CatchRates": "fits.catch_rates",
    "fit_catchability": "fits.catchability",
    "fit_discards": "fits.discards",
    "fit_growth": "fits.growth",
    "fit_maturity": "fits.maturity",
    "fit_recruitment_correlation": "fits.recruitment_correlation",
    "fit_selectivity": "fits.selectivity",
    "fit_weight": "fits.weight",
    "standardise_catch_rates": "fits.catch_rates",
    "fit_maturity_at_age": "fits.at_age",
    "fit_recruitment": "fits.recruitment",
    "fit_selectivity_at_age": "fits.at_age",
    "load_fit": "fit",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
