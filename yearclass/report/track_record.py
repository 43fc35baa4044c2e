"""How the method did in backtests of other stocks. `validation/backtest/score.py` gives the figures."""

import pandas as pd

from yearclass.common.notes import Topic, on_topic
from yearclass.report.page import Page
from yearclass.simulate.performance.comparison import Comparison

# Of log SSB.
SCORES = pd.DataFrame(
    [
        ("backtested", "1-3", 0.965, 0.017, 0.003, 0.107, 0.189),
        ("backtested", "4-10", 0.905, 0.057, 0.038, 0.237, 0.346),
        ("classic", "1-3", 0.930, 0.037, 0.003, 0.109, 0.189),
        ("classic", "4-10", 0.868, 0.072, 0.060, 0.270, 0.346),
    ],
    columns=["defaults", "horizons", "inside_90", "below_05", "mean_error", "crps", "crps_naive"],
).set_index(["defaults", "horizons"])
_TOPICS = {"backtested": Topic.BACKTESTED_DEFAULTS, "classic": Topic.CLASSIC_DEFAULTS}


def add_track_record(page: Page, comparison: Comparison) -> None:
    page.heading("How the method did in backtests")
    page.text(
        "52 ICES stocks were cut 10, 15 and 20 years before their end, conditioned with each set of defaults, and "
        "fished at the F later assessed. No stock had priors learnt from itself. Honest forecasts hold 90 % of the "
        "later SSBs in their 90 % interval, and have 5 % below it."
    )
    rows = [
        (defaults, years, f"{inside:.0%}", f"{below:.1%}", f"{error:+.2f}", f"{crps:.3f}", f"{naive:.3f}")
        for defaults, years, inside, below, error, crps, naive in SCORES.reset_index().itertuples(index=False)
    ]
    names = ["Defaults", "Years ahead", "Inside 90 %", "Below 5 %", "Mean error", "CRPS", "CRPS of no change"]
    page.table(
        pd.DataFrame(rows, columns=names),
        "Log SSB. An error above zero is too hopeful, and a lower CRPS is better. The past came from today's "
        "assessments, which flatters the start. Nothing beyond ten years, and no fleet or regime, was tested.",
    )
    lines = _which(comparison)
    if comparison.backtest is None:
        lines.append("For a backtest of this run's own stocks, run it with --backtest.")
    page.bullets(lines, "aside")


def _which(comparison: Comparison) -> list[str]:
    """Which rows bear on each stock."""
    stocks = [str(name) for name in comparison.results["stock"].values]
    having = {
        defaults: [name for name in stocks if on_topic(comparison.assumptions.get(name, ()), topic)]
        for defaults, topic in _TOPICS.items()
    }
    lines = [
        f"This run has the {defaults} defaults for {', '.join(names)}. The scores do not cover what a study states "
        "itself, nor the recruitment of an assessment made here."
        for defaults, names in having.items()
        if names
    ]
    if others := [name for name in stocks if not any(name in names for names in having.values())]:
        lines.append(f"The run does not record either set of defaults for {', '.join(others)}, so no row may apply.")
    return lines
