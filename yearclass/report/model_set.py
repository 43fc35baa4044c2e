"""A set of operating models in a report: whether the choice of regime holds, and the models side by side."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from yearclass.plots.model_set import in_order, plot_models
from yearclass.plots.numbers import percent
from yearclass.plots.style import panels
from yearclass.report.page import Page
from yearclass.report.tables import heading, in_words
from yearclass.simulate.base.wording import joined, quoted
from yearclass.simulate.performance.choice import highest_risks
from yearclass.simulate.performance.comparison import RISK_LIMIT, Comparison
from yearclass.simulate.performance.model_set import CHANGED, POOLED, REFERENCE, SAME, UNSETTLED, ModelSet

_WORST = {REFERENCE: "Worst of the reference models", "all": "Worst of all"}
_UNSETTLED = "no clear change, as the choice there or in the base is within Monte Carlo error"


def all_warnings(comparison: Comparison) -> list[str]:
    """The base's, and those about the settings of the other models."""
    return [*comparison.warnings, *(comparison.operating_models.warnings if comparison.operating_models else ())]


def models_verdict(comparison: Comparison) -> list[str]:
    """Whether the choice of regime changes, and under which models. It follows the verdict on the base."""
    if (found := comparison.operating_models) is None:
        return []
    choices = found.choices.set_index("model")
    base, best = choices.index[0], choices["regime"].iloc[0]
    lines = [f"That is in the operating model “{base}”, one of {len(found.models)}."]
    if len(comparison.regimes) > 1:
        lines[0] += " " + " ".join(_changes(choices.drop(POOLED), best))
    table = found.performance
    risks = {
        str(name): highest_risks(own, comparison.main_period)["value"]
        for name, own in table.groupby("model", sort=False)
    }
    assessed = not comparison.deterministic and not risks[base].empty
    if POOLED in in_order(found) and (assessed or len(comparison.regimes) > 1):
        lines.append(_pooled(choices.loc[POOLED], best, risks[POOLED] if assessed else None))
    return lines + (_at_worst(found, pd.DataFrame(risks).drop(columns=POOLED), best) if assessed else [])


def _changes(choices: pd.DataFrame, best: str) -> Iterator[str]:
    def listing(standing: str) -> str:
        each = choices[choices["against_base"] == standing].groupby("regime", sort=False)
        return "; ".join(f"“{regime}” under {quoted(rows.index)}" for regime, rows in each)

    if changed := listing(CHANGED):
        yield f"The choice of regime changes from “{best}” to {changed}."
    elif (choices["against_base"] == SAME).all():
        yield f"The choice of regime is “{best}” in all of them."
    else:
        yield f"In none of them does the choice of regime clearly change from “{best}”."
    if unsettled := listing(UNSETTLED):
        yield f"The lead goes to {unsettled}, but that is {_UNSETTLED}."
    if unsafe := [str(name) for name, safe in choices["precautionary"].items() if pd.notna(safe) and not safe]:
        yield f"No regime is precautionary under {quoted(unsafe)}, so there the choice is only the least risky."


def _pooled(choice: pd.Series, best: str, risks: pd.Series | None) -> str:
    regime = choice["regime"]
    text = f"With the reference models pooled, the choice {'is' if regime == best else 'becomes'} “{regime}”"
    if risks is not None:
        text += f", at a risk of {percent(risks[regime])}" + ("" if choice["precautionary"] else ", the lowest of any")
        text += f"; “{best}” has {percent(risks[best])}" * (regime != best)
    return text + f". That is {_UNSETTLED}" * (choice["against_base"] == UNSETTLED) + "."


def _at_worst(found: ModelSet, risks: pd.DataFrame, best: str) -> list[str]:
    """`risks` has a row for each regime, and a column for each model."""
    reference = list(found.models["model"][found.models["role"] == REFERENCE])
    milder = risks[reference].loc[best].max() < risks.loc[best].max()
    scopes = {"a reference model": reference} if len(reference) > 1 and milder else {}
    parts = []
    for scope, names in (scopes | {"any model": list(risks)}).items():
        own = risks[names].loc[best]
        parts.append(f"{percent(own.max())} in {scope}" + f" (“{own.idxmax()}”)" * bool(own.max() > own.min()))
    safe = list(risks.index[risks.max(axis=1) <= RISK_LIMIT])
    holding = f"{quoted(safe)} {'are' if len(safe) > 1 else 'is'}" if safe else "No regime is"
    holding = "Every regime is" if len(safe) == len(risks) > 1 else holding
    return [f"At worst, the risk under “{best}” is {joined(parts)}. {holding} precautionary in all the models."]


def models_table(comparison: Comparison, stock: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each model, the pool and the worst cases. A regime's cell has its risk over its catch."""
    found, period = comparison.operating_models, comparison.main_period
    assert found is not None
    rows = pd.concat([found.performance, found.worst.assign(model=found.worst["among"].map(_WORST))])
    rows = rows[(rows["stock"] == stock) & (rows["fleet"] == "") & (rows["period"] == period)]
    names, models = in_order(found), found.models.set_index("model")
    names += [_WORST[REFERENCE]] * (POOLED in names) + [_WORST["all"]] * bool((models["role"] != REFERENCE).any())
    weights = models["weight"].map(lambda weight: "robustness" if np.isnan(weight) else percent(weight))
    shown = pd.DataFrame({"Operating model": names, "Weight": weights.reindex(names, fill_value="").to_numpy()})
    values = rows.drop_duplicates(["measure", "regime", "model"]).set_index(["measure", "regime", "model"])["value"]
    first = "prob3" if "prob3" in values.index and not comparison.deterministic else "ssb"
    picked, cells, marks = found.choices.set_index("model")["regime"].reindex(names), {}, {}
    for regime in comparison.regimes:
        top, catch = (values.xs(measure).xs(regime).reindex(names) for measure in (first, "catch"))
        cells[f"{regime} "] = [  # the space keeps a regime's name from being that of another column
            f"{'★ ' * (picked[name] == regime)}{in_words(first, top[name])}\n{in_words('catch', catch[name])} t"
            for name in names
        ]
        if first == "prob3":
            marks[f"{regime} "] = np.where(top <= RISK_LIMIT, "good", "bad")
    shown = shown.assign(**cells)
    shown.attrs["first"] = heading(comparison, first)
    return shown, pd.DataFrame(marks)


def choices_table(comparison: Comparison, stock: str) -> tuple[pd.DataFrame, str]:
    """For a narrow screen: how the base's choice fares in each model, and the choice there. With its title."""
    table, found = models_table(comparison, stock)[0], comparison.operating_models
    assert found is not None
    best, picked = found.choices["regime"].iloc[0], found.choices.set_index("model")["regime"]
    top, catch = zip(*(cell.removeprefix("★ ").split("\n") for cell in table[f"{best} "]), strict=True)
    shown = {table.attrs["first"]: top, "Catch": catch, "Choice there": table.iloc[:, 0].map(picked).fillna("")}
    return table.iloc[:, :2].assign(**shown), f"{stock} under “{best}”, by operating model"


def add_models(page: Page, comparison: Comparison) -> None:
    if (found := comparison.operating_models) is None:
        return
    page.heading("The operating models side by side")
    page.text(
        "Every regime meets each model on the same random numbers. Pooled figures are those of all the reference "
        "models' futures together, by weight. Robustness models are shown, and not pooled. A worst case is each "
        "figure's own, so risk and catch may come from different models. The sections below are of the base."
    )
    for stock in map(str, comparison.results["stock"].values):
        table, marks = models_table(comparison, stock)
        years = "{}-{}".format(*comparison.periods[comparison.main_period])
        page.table(table, f"{stock}, {years}: {table.attrs['first']}, and under it catch. ★ marks the choice.", marks)
        height = 0.9 + len(in_order(found)) * max(0.3, 0.085 * len(comparison.regimes))
        figure, (left, right) = panels(2, columns=2, height=height, sharey=True)
        plot_models(comparison, "ssb" if marks.empty else "prob3", stock=stock, ax=left).legend().remove()
        plot_models(comparison, "catch", stock=stock, ax=right)
        bars = "Bars hold 90 % of the futures" + ", or of the Monte Carlo error of a risk" * (not marks.empty)
        page.figure(figure, f"{stock} in each operating model." + f" {bars}." * (not comparison.deterministic))
    page.bullets(f"{name}: {words}" for name, words in found.models[["model", "changes"]].to_numpy() if words)
    page.bullets(found.notes, "aside")
    page.bullets((f"In “{name}”: {text}" for name, text in found.model_warnings.to_numpy()), "warning")
