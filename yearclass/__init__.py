"""Which fisheries management regime to choose, as a probability.

Names are imported on first use, so that reading a file never waits for JAX or PyMC.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_NAMES = {
    "calibration": [
        "Fit", "FitError", "compare_fits", "load_fit", "fit_catchability", "fit_discards", "fit_growth", "fit_maturity",
        "fit_maturity_at_age", "fit_recruitment", "fit_recruitment_correlation", "fit_selectivity",
        "fit_selectivity_at_age", "fit_weight", "standardise_catch_rates",
    ],
    "calibration.assessment.api": ["assess"],
    "calibration.conditioning.curves": ["curve_of"],
    "calibration.conditioning.fleets": ["condition_fleets"],
    "calibration.conditioning.matching": ["match_assessed_f"],
    "mixed.fcube": ["fcube"],
    "simulate.management.balance": ["BalancedTargets"],
    "simulate.reference_points.api": ["reference_points"],
    "calibration.conditioning.fishery": ["condition"],
    "calibration.conditioning.stock": ["condition_stock"],
    "examples": ["example"],
    "runs": ["load_run", "save_run"],
    "study.run": ["load_study", "run_study"],
    "data": [
        "InputError", "Stock", "read_datras", "read_fish", "read_fleets", "read_logbook", "read_recruitment",
        "read_sag", "read_selectivity_trial", "read_stock", "read_stomachs", "write_stock",
    ],
    "simulate.compare": ["compare"],
    "simulate.comparison": ["Comparison"],
    "simulate.description": ["Fleet", "Habitat", "Metier", "StockModel"],
    "simulate.draws": ["Draws"],
    "simulate.ecosystem": ["FirstYear", "Outsider", "Predation", "StomachPredation", "Temperature"],
    "simulate.errors": ["SettingError", "SimulationError"],
    "simulate.fishery": ["Fishery"],
    "simulate.management.assessment": ["Perfect", "Shortcut", "StockEstimate"],
    "simulate.management.adaptive_rules": ["Reestimated"],
    "simulate.management.assessors": ["Acoustic", "LaurecShepherd", "NoAssessment", "SeparableVpa", "Vpa", "Xsa"],
    "simulate.management.direct_rules": ["Escapement", "IndexTrend", "LastLandings", "SpawningTarget"],
    "simulate.management.filtering": ["StateSpace"],
    "simulate.management.surveys": ["Survey"],
    "simulate.management.control": ["Control"],
    "simulate.management.forecast": ["Forecast", "Outlook"],
    "simulate.management.implementation": ["Implementation"],
    "simulate.management.observation": ["Observation", "Sampling"],
    "simulate.management.regime": ["Regime"],
    "simulate.management.rules": ["AdviceRule", "Catch", "ConstantCatch", "ConstantF", "NoFishing", "Ramp"],
    "simulate.management.misreporting": ["Misbooking", "Misreporting"],
    "simulate.management.recovery_plan": ["RecoveryPlan"],
    "simulate.management.technical": ["CapacityCeiling", "Closure", "DaysAtSea", "Escalation", "Mesh", "MinimumSize"],
    "simulate.management.tac": ["Tac"],
    "simulate.operating.accounts": ["Costs"],
    "simulate.operating.gear": ["Gillnet", "Ogive"],
    "simulate.operating.growth": ["Growth"],
    "simulate.operating.recruitment": ["Recruitment"],
    "simulate.operating.variation": ["Variation"],
}  # fmt: skip
_HOMES = {name: home for home, names in _NAMES.items() for name in names}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'yearclass' has no attribute {name!r}")
    return getattr(import_module(f"yearclass.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
