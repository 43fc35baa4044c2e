"""The answer of a comparison in a few sentences, each computed from the results."""

import pandas as pd

from yearclass.plots.numbers import percent, rounded
from yearclass.simulate.base.wording import quoted
from yearclass.simulate.performance.choice import chosen, goal_of, highest_risks
from yearclass.simulate.performance.comparison import RISK_LIMIT, Comparison

_MOST_STOCKS = 4  # that get sentences of their own
_FEWEST_TO_SPLIT = 90  # draws


def precautionary(comparison: Comparison) -> list[str]:
    """The regimes that keep every stock's Prob3 within the limit in the main period."""
    summary = comparison.summary()
    if "prob3" not in summary:
        return list(comparison.regimes)
    worst = summary["prob3"].groupby("regime").max()
    return [name for name in comparison.regimes if worst[name] <= RISK_LIMIT]


def leader(comparison: Comparison) -> str:
    """The regime to set the others against: the best of the precautionary ones, or else the safest."""
    return chosen(highest_risks(comparison.performance(), comparison.main_period), goal_of(comparison).medians)


def goal_words(comparison: Comparison) -> tuple[str, str]:
    """What regimes are ranked by, and its units."""
    *_, name, units = goal_of(comparison)
    return "total " * (name != "catch" or comparison.results.sizes["stock"] > 1) + name, units


def verdict(comparison: Comparison) -> list[str]:
    first, last = comparison.periods[comparison.main_period]
    span = f"{first}-{last}" if last > first else str(first)
    table = comparison.performance()
    if comparison.deterministic:
        lines = ["This run is deterministic: one future with typical parameters and no noise. It says nothing of risk."]
        return lines + _yield(comparison, list(comparison.regimes), span, "")
    risks = table[table["measure"] == "prob3"]
    if risks.empty:
        return [
            "No stock has a Blim, so risk is not assessed.",
            *_yield(comparison, list(comparison.regimes), span, ""),
        ]
    safe, main = precautionary(comparison), risks[risks["period"] == comparison.main_period]
    return [
        *_risk(comparison, main, safe, span),
        *_yield(comparison, safe, span, "precautionary "),
        *_what_decides(comparison, safe),
        *_early_risk(comparison, risks, safe),
    ]


def _risk(comparison: Comparison, risks: pd.DataFrame, safe: list[str], span: str) -> list[str]:
    several = risks["stock"].nunique() > 1
    worst = highest_risks(risks, comparison.main_period)
    test = (
        f"the chance of {'any one stock being' if several else 'SSB'} below Blim is at most 5 % in every year of {span}"
    )
    if not safe:
        best = leader(comparison)
        lines = [
            f"No regime is precautionary, which would mean that {test}. The lowest risk is "
            f"{percent(worst.loc[best, 'value'])}, under “{best}”."
        ]
    elif len(safe) == len(worst):
        lines = [f"{'Every regime' if len(safe) > 1 else quoted(safe)} is precautionary: {test}."]
    else:
        lines = [f"{quoted(safe)} {'are' if len(safe) > 1 else 'is'} precautionary: {test}."]
    if safe and (risky := worst.drop(safe)).size:
        parts = [
            f"“{name}” ({percent(row['value'])}{' for ' + row['stock'] if several else ''})"
            for name, row in risky.iterrows()
        ]
        lines.append(f"The risk is higher under {', '.join(parts)}.")
    if close := [str(name) for name, row in worst.iterrows() if row["q05"] <= RISK_LIMIT <= row["q95"]]:
        lines.append(f"The risk under {quoted(close)} is within Monte Carlo error of 5 %. More draws would settle it.")
    return lines


def _yield(comparison: Comparison, among: list[str], span: str, kind: str) -> list[str]:
    if not among:
        return []
    (medians, by_draw, *_), (name, units) = goal_of(comparison), goal_words(comparison)
    best, *rest = medians.loc[among].sort_values(ascending=False, kind="stable").index
    rest = [regime for regime in rest if by_draw[regime].any()]  # beating a closed fishery's catch says nothing
    amount = f"{rounded(float(medians[best]))} {units} a year in {span}"
    if not comparison.deterministic:
        low, high = (rounded(float(value)) for value in by_draw[best].quantile([0.05, 0.95]))
        amount += f" (90 % of futures lie between {low} and {high})"
    if not rest:
        return [f"The {name} under “{best}” is {amount}."]
    lines = [f"Of the {kind}regimes, “{best}” gives the highest {name}: {amount}."]
    if not comparison.deterministic:
        gap = by_draw[best] - by_draw[rest[0]]
        lines.append(
            f"It beats the next, “{rest[0]}”, in {percent(float((gap > 0).mean()))} of the futures; the median "
            f"difference is {rounded(float(gap.median()))} {units} a year."
        )
    return lines


def _what_decides(comparison: Comparison, safe: list[str]) -> list[str]:
    """Whether risk rules out a regime that yields more, and whether the leader's lead rests on recruitment."""
    medians, by_draw, name, _ = goal_of(comparison)
    best = leader(comparison)
    others = [
        regime for regime in medians.sort_values(ascending=False).index if regime != best and by_draw[regime].any()
    ]
    if not safe or not others:
        return []
    if others[0] not in safe and medians[others[0]] > medians[best]:
        more = percent(float((by_draw[others[0]] > by_draw[best]).mean()))
        return [f"Risk decides: “{others[0]}” gives more {name} in {more} of the futures, but is not precautionary."]
    if "recruits" not in comparison.results or len(by_draw) < _FEWEST_TO_SPLIT:
        return []
    wins, years = by_draw[best] > by_draw[others[0]], slice(*comparison.periods[comparison.main_period])
    thirds = {}
    for stock in comparison.results["stock"].values:
        recruits = comparison.results["recruits"].sel(regime=best, stock=stock, year=years).mean("year").to_series()
        if recruits.std() > 1e-9 * recruits.mean():
            rank = recruits.rank(pct=True, method="first")
            thirds[stock] = wins[rank <= 1 / 3].mean(), wins[rank > 2 / 3].mean()
    if not thirds:
        return []
    stock = max(thirds, key=lambda stock: abs(thirds[stock][0] - thirds[stock][1]))
    (weak, strong), whose = thirds[stock], f" of {stock}" * (comparison.results.sizes["stock"] > 1)
    return [
        f"“{best}” gives more {name} than “{others[0]}” in {percent(weak)} of the third of the futures with the fewest "
        f"recruits{whose}, and in {percent(strong)} of the third with the most."
    ]


def _early_risk(comparison: Comparison, risks: pd.DataFrame, safe: list[str]) -> list[str]:
    """A regime that is safe in the end may pass through risky years, which the reader must not miss."""
    if not safe or comparison.periods[comparison.main_period] == comparison.periods["all"]:
        return []
    best, lines = leader(comparison), []
    for stock in list(risks["stock"].unique()):
        by_year = comparison.risk().sel(regime=best, stock=stock).to_series()
        if (over := by_year[by_year > RISK_LIMIT]).size:
            lines.append(
                f"Under “{best}” the risk for {stock} is above 5 % in {len(over)} earlier "
                f"year{'s' * (len(over) > 1)}, the last of them {over.index[-1]}; it peaks at {percent(over.max())} "
                f"in {over.idxmax()}."
            )
    return lines[:_MOST_STOCKS]
