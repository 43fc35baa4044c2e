"""Which fisheries management regime to choose, as a probability.

Names are imported on first use, so that reading a file never waits for JAX or PyMC.
"""

from yearclass.data.lazy import lazy_names

__version__ = "0.1.0"

_NAMES = {
    "calibration.assessment.api": ["assess"],
    "calibration.choice.fit": ["fit_choice"],
    "calibration.choice.prediction": ["forecast_closure"],
    "calibration.conditioning.behaviour": ["choice_of"],
    "calibration.conditioning.curves": ["curve_of"],
    "calibration.conditioning.fishery": ["condition"],
    "calibration.conditioning.fleets": ["condition_fleets"],
    "calibration.conditioning.matching": ["match_assessed_f"],
    "calibration.conditioning.predation": ["condition_predation"],
    "calibration.conditioning.stock": ["condition_stock"],
    "calibration.fit": ["Fit", "FitError", "load_fit"],
    "calibration.fits.at_age": ["fit_maturity_at_age", "fit_selectivity_at_age"],
    "calibration.fits.catch_rates": ["standardise_catch_rates"],
    "calibration.fits.catchability": ["fit_catchability"],
    "calibration.fits.diet": ["fit_diet"],
    "calibration.fits.discards": ["fit_discards"],
    "calibration.fits.growth": ["fit_growth"],
    "calibration.fits.maturity": ["fit_maturity"],
    "calibration.fits.recruitment": ["fit_recruitment"],
    "calibration.fits.recruitment_correlation": ["fit_recruitment_correlation"],
    "calibration.fits.selectivity": ["fit_selectivity"],
    "calibration.fits.weight": ["fit_weight"],
    "calibration.hindcast.apply": ["apply_hindcast"],
    "calibration.hindcast.fit": ["fit_hindcast"],
    "calibration.loo": ["compare_fits"],
    "calibration.multispecies.api": ["assess_multispecies"],
    "data": [
        "InputError", "Stock", "read_datras", "read_fish", "read_fleets", "read_logbook", "read_recruitment",
        "read_sag", "read_selectivity_trial", "read_stock", "read_stomachs", "write_stock",
    ],
    "data.food_web_reader": ["read_food_web"],
    "examples": ["example"],
    "experiments.run": ["run_experiment"],
    "mixed.fcube": ["fcube"],
    "runs": ["load_run", "save_run"],
    "simulate.behaviour": ["Behaviour", "Choice", "EffortCut", "Threshold"],
    "simulate.compare": ["compare"],
    "simulate.comparison": ["Comparison"],
    "simulate.description": ["Fleet", "Habitat", "Metier", "StockModel"],
    "simulate.draws": ["Draws"],
    "simulate.ecosystem": ["FirstYear", "Outsider", "Predation", "StomachPredation", "Temperature"],
    "simulate.errors": ["SettingError", "SimulationError"],
    "simulate.fishery": ["Fishery"],
    "simulate.logbook": ["simulate_logbook"],
    "simulate.management.adaptive_rules": ["Reestimated"],
    "simulate.management.assessment": ["Perfect", "Shortcut", "StockEstimate"],
    "simulate.management.assessors": ["Acoustic", "LaurecShepherd", "NoAssessment", "SeparableVpa", "Vpa", "Xsa"],
    "simulate.management.balance": ["BalancedTargets"],
    "simulate.management.control": ["Control"],
    "simulate.management.direct_rules": ["Escapement", "IndexTrend", "LastLandings", "SpawningTarget"],
    "simulate.management.filtering": ["StateSpace"],
    "simulate.management.forecast": ["Forecast", "Outlook"],
    "simulate.management.implementation": ["Implementation"],
    "simulate.management.misreporting": ["Misbooking", "Misreporting"],
    "simulate.management.observation": ["Observation", "Sampling"],
    "simulate.management.recovery_plan": ["RecoveryPlan"],
    "simulate.management.regime": ["Regime"],
    "simulate.management.rules": ["AdviceRule", "Catch", "ConstantCatch", "ConstantF", "NoFishing", "Ramp"],
    "simulate.management.surveys": ["Survey"],
    "simulate.management.tac": ["Tac"],
    "simulate.management.technical": ["CapacityCeiling", "Closure", "DaysAtSea", "Escalation", "Mesh", "MinimumSize"],
    "simulate.operating.accounts": ["Costs"],
    "simulate.operating.gear": ["Gillnet", "Ogive"],
    "simulate.operating.growth": ["Growth"],
    "simulate.operating.recruitment": ["Recruitment"],
    "simulate.operating.variation": ["Variation"],
    "simulate.reference_points.api": ["reference_points"],
    "simulate.tuning.criteria": ["Constraint", "Objective"],
    "simulate.tuning.drivers": ["drivers"],
    "simulate.tuning.grid": ["tune_grid"],
    "simulate.tuning.regret": ["regret"],
    "simulate.tuning.tune": ["tune"],
    "study.run": ["load_study", "run_study"],
}  # fmt: skip

__all__, __getattr__ = lazy_names(__name__, _NAMES)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
