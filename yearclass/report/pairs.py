"""The report's account of a study's pairs of regimes."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from yearclass.plots.numbers import percent, rounded
from yearclass.report.page import Page
from yearclass.report.tables import heading, in_words
from yearclass.simulate.base.wording import joined, quoted
from yearclass.simulate.performance.comparison import Comparison
from yearclass.simulate.performance.definitions import ALL_FLEETS
from yearclass.simulate.performance.pairs import ACCOUNTS, AS_ASSUMED, FLEETS, ROW, STOCKS
from yearclass.simulate.performance.period import currency_of

_NOTICED = 0.02  # a smaller share of an amount, or fewer points of risk, is no change worth a word
_WHOSE = {"npv_owners": "vessel owners", "npv_treasury": "the treasury", "npv_economy": "the economy"}
_SAID = {"ssb": "SSB", "recruits": "recruits", "landings": "landings", "effort": "effort", "profit": "profit"}


def add_pairs(page: Page, comparison: Comparison) -> None:
    if (pairs := comparison.pairs) is None:
        return
    first, last = comparison.periods[comparison.main_period]
    page.heading("The regimes in pairs")
    page.text(
        f"Each change is the median of the second regime less the first in the same future: yearly means in {first}-"
        f"{last}, and for the accounts present values of all years."
    )
    cases = [case for case in pairs.changes["case"].unique() if case != AS_ASSUMED]
    if cases:
        page.text(
            f"To show what rests on assumed values, {pairs.draws} futures were run again in each of these cases: "
            f"{quoted(cases)}. They are examples of other values, and not their whole range."
        )
    for name, (one, other) in pairs.regimes.items():
        rows = pair_rows(comparison, name)
        page.heading(name, 3)
        page.text(f"From “{one}” to “{other}”. {pairs.notes[name]}".strip())
        page.bullets(pair_lines(comparison, name))
        shown = rows[rows["noticed"] | (rows["part"] == ACCOUNTS)].reset_index(drop=True)
        if len(shown):
            table, marks = _table(comparison, shown, one, other, bool(cases))
            caption = "Changes of 2 % or more, and the accounts. pairs.csv has all."
            page.table(table, caption + " Orange marks a change that some case reverses." * bool(cases), marks)


def pair_rows(comparison: Comparison, name: str) -> pd.DataFrame:
    """One pair's changes, with their `least` and `most` over the cases, and the case that moves each `furthest`."""
    assert comparison.pairs is not None
    own = comparison.pairs.changes.query("pair == @name")
    rows = own[own["case"] == AS_ASSUMED].set_index(ROW)
    by_case = own.pivot(index=ROW, columns="case", values="change").reindex(rows.index).astype(float)
    size = rows[["first", "second"]].abs().max(axis=1).where(rows.index.get_level_values("measure") != "prob3", 1.0)
    noticed = rows["change"].abs() > _NOTICED * size
    against = -by_case.mul(rows["change"].map(lambda change: math.copysign(1, change)), axis=0)
    found = rows.assign(
        least=by_case.min(axis=1),
        most=by_case.max(axis=1),
        furthest=by_case.sub(rows["change"], axis=0).abs().idxmax(axis=1),
        noticed=noticed,
        reversed_by=against.idxmax(axis=1).where(noticed & (against.max(axis=1) > 0), ""),
    ).reset_index()
    order = {label: place for place, label in enumerate(dict.fromkeys(zip(found["part"], found["stock"], strict=True)))}
    return found.iloc[
        pd.Series([order[pair] for pair in zip(found["part"], found["stock"], strict=True)]).argsort(kind="stable")
    ]


def pair_lines(comparison: Comparison, name: str) -> Iterator[str]:
    """What changed for the stocks, the fleets and the accounts, and how much of it holds in every case."""
    rows, money = pair_rows(comparison, name), currency_of(comparison.results)
    for part, column in ((STOCKS, "stock"), (FLEETS, "fleet")):
        own = rows[(rows["part"] == part) & (rows["fleet"] != ALL_FLEETS)]
        told = own[own["noticed"] & own["measure"].isin([*_SAID, "prob3"])]
        each = [
            f"{who}: {', '.join(_clause(row, money) for _, row in changed.iterrows())}"
            for who, changed in told.groupby(column, sort=False)
        ]
        if len(own):
            yield f"{part}. {'; '.join(each) or 'Nothing changes by 2 %'}."
    if len(accounts := rows[rows["part"] == ACCOUNTS]):
        each = [f"{_WHOSE[row.measure]} {_signed(row.change)}" for row in accounts.itertuples()]
        yield f"{ACCOUNTS}, in {money}: {joined(each)}."
    assert comparison.pairs is not None
    if comparison.pairs.draws and (count := int(rows["noticed"].sum())):
        turned, moving = rows[rows["reversed_by"] != ""], rows[rows["noticed"]]
        near = sum((moving[end] / moving["change"]).between(0.5, 2) for end in ("least", "most"))
        text = f"Assumed values. In every case, {count - len(turned)} of the {count} changes keep their sign, and "
        text += f"{np.sum(near == 2)} stay within a factor of two."
        counts = turned["reversed_by"].value_counts()
        yield text + "".join(f" “{case}” reverses {number}." for case, number in counts.items())


def _signed(amount: float) -> str:
    return f"{'+' if amount > 0 else '−' * bool(amount)}{rounded(abs(amount))}"


def _clause(row: pd.Series, money: str) -> str:
    if row["measure"] == "prob3":
        return f"risk from {percent(row['first'])} to {percent(row['second'])}"
    if row["measure"] == "profit" or row["first"] <= 0:
        return f"{_SAID[row['measure']]} {_signed(row['change'])}{f' {money}' * (row['measure'] == 'profit')}"
    return f"{_SAID[row['measure']]} {_signed(round(100 * row['change'] / row['first']))}\u00a0%"


def _table(
    comparison: Comparison, rows: pd.DataFrame, one: str, other: str, cases: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    def change(row: pd.Series, column: str) -> str:
        return f"{_signed(round(100 * row[column], 1))} points" if row["measure"] == "prob3" else _signed(row[column])

    def words(row: pd.Series) -> list[str]:
        spread = pd.notna(row["q05"]) and row["q05"] < row["q95"]
        cells = [
            f"{row['stock']}{row['fleet']}: " * (row["part"] != ACCOUNTS) + heading(comparison, row["measure"]),
            in_words(row["measure"], row["first"]),
            in_words(row["measure"], row["second"]),
            change(row, "change") + (f"\n{change(row, 'q05')} to {change(row, 'q95')}" if spread else ""),
            percent(row["positive"]) if spread else "",
        ]
        moved = "" if row["furthest"] == AS_ASSUMED else f"\nmost by “{row['furthest']}”"
        return cells + [f"{change(row, 'least')} to {change(row, 'most')}{moved}"] * cases

    columns = ["", f"“{one}”", f"“{other}”", "Change, and 90 % of futures", "Higher in", *["Over the cases"] * cases]
    marks = pd.DataFrame({"Over the cases": ["bad" if case else "" for case in rows["reversed_by"]]})
    return pd.DataFrame([words(row) for _, row in rows.iterrows()], columns=columns), marks
