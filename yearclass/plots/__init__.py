"""Figures. Each function draws on the Matplotlib axes it is given, or on new ones, and returns them."""

from yearclass.common.lazy import lazy_names

__all__, __getattr__ = lazy_names(
    __name__,
    {
        "fleets": ["plot_areas", "plot_choke", "plot_measure"],
        "maps": ["plot_closure"],
        "mixed": ["plot_chokes", "plot_composition", "plot_effort_by_stock", "plot_scenarios"],
        "model_set": ["plot_models"],
        "predation": ["plot_predation"],
        "tradeoffs": ["plot_differences", "plot_kobe", "plot_tradeoff"],
        "trajectories": ["plot_estimates", "plot_fan", "plot_risk"],
        "tuning": ["plot_frontier", "plot_grid", "plot_search", "plot_shares"],
    },
)
