"""Which uses of a fit its own trials support."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import stats

from yearclass.calibration.fits.choice.checks import unbeaten
from yearclass.data.tables.text import listed

YES, NO, UNTESTED = "supported", "not supported", "not tested"
LEAST_INSIDE = 0.8  # of the observed shares, in their 90 % intervals
FEWEST_CHANGES = 3
_CLOSING = "where effort goes when grounds close"


def uses(tables: Mapping[str, pd.DataFrame], counts: bool, why_not: str) -> tuple[pd.DataFrame, list[str]]:
    """The table of uses, and warnings. `why_not` says why trials are missing."""
    scores, free, grounds = (tables.get(name) for name in ("Held-out score", "Free run", "Changed grounds"))
    verdicts = {
        "the next season's shares" if counts else "the next trip": _next(scores) if scores is not None else None,
        "effort by zone, a year or more ahead": _free(free) if free is not None else None,
        _CLOSING: _closed(grounds) if grounds is not None else None,
        "the effort that a newly opened ground draws": _opened(grounds) if grounds is not None else None,
        "a closure's loss in money": (UNTESTED, "No logbook records it. It follows from the response to value."),
    }
    rows = [(use, *(verdict or (UNTESTED, why_not))) for use, verdict in verdicts.items()]
    failed = [use for use, verdict, _ in rows[1:] if verdict == NO]  # the score has its own warning
    warning = f"This fit's own trials do not support using it for: {'; '.join(failed)}. See its table of uses."
    return pd.DataFrame(rows, columns=["use", "verdict", "evidence"]), [warning] * bool(failed)


def closure_doubts(tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """A warning for whoever forecasts a closure with a fit that failed that trial."""
    rows = tables["Uses"].itertuples(index=False) if "Uses" in tables else ()
    failed = [evidence for use, verdict, evidence in rows if (use, verdict) == (_CLOSING, NO)]
    return [f"The fit's own trials do not support forecasts of {_CLOSING}. {evidence}" for evidence in failed]


def _next(scores: pd.DataFrame) -> tuple[str, str]:
    best, rivals = scores.loc[scores["log score"].iloc[1:].idxmax()], unbeaten(scores)
    text = f"Log score {scores['log score'].iloc[0]:.3f}, against {best['log score']:.3f} for {best['model']}."
    return (NO, f"{text} Not clearly better than {listed(rivals)}.") if rivals else (YES, text)


def _free(years: pd.DataFrame) -> tuple[str, str]:
    ours, rival, inside = years["effort misplaced"], years["by unchanged shares"], years["zones inside 90 %"].mean()
    text = (
        f"Run freely it misplaces {ours.mean():.0%} of a year's effort, and unchanged shares {rival.mean():.0%}. "
        f"Its 90 % intervals hold {inside:.0%} of the zones' shares."
    )
    return YES if ours.mean() < rival.mean() and inside >= LEAST_INSIDE else NO, text


def _closed(grounds: pd.DataFrame) -> tuple[str, str]:
    if not len(own := grounds[grounds["change"] == "closed"]):
        return UNTESTED, "No ground was found to close, with enough trips before and after."
    ours, rival = own["effort misplaced"], own["by proportional displacement"]
    text = (
        f"In the year after {len(own)} closure{'s' * (len(own) > 1)} it misplaces {ours.mean():.0%} of the effort, "
        f"and proportional displacement {rival.mean():.0%}. It is nearer in {(ours < rival).sum()}."
    )
    if len(own) < FEWEST_CHANGES:
        return UNTESTED, f"{text} That is too few to judge by."
    gains = rival - ours
    if gains.mean() > stats.t.ppf(0.95, len(own) - 1) * gains.std() / np.sqrt(len(own)):
        return YES, text
    return NO, f"{text} That is no clear gain."


def _opened(grounds: pd.DataFrame) -> tuple[str, str]:
    if not len(own := grounds[grounds["change"] == "opened"]):
        return UNTESTED, "No ground was found to open, with enough trips before and after."
    inside = own["share after"].between(own["forecast q05"], own["forecast q95"])
    text = f"The opened grounds' share was inside the 90 % interval in {inside.sum()} of {len(own)} cases."
    return NO if inside.mean() < LEAST_INSIDE else YES if len(own) >= FEWEST_CHANGES else UNTESTED, text
