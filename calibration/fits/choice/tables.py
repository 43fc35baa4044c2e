"""Choices from tables: wide, long, yes or no, and effort by period and area."""

import re
from typing import Any

import numpy as np
import pandas as pd

from yearclass.calibration.fits.choice.cases import Choices, as_variable, check_size, in_order, labels
from yearclass.calibration.fits.choice.history import Memory, first_known, history_notes, replay
from yearclass.calibration.fits.choice.trips import find_column
from yearclass.data import Role, Table
from yearclass.data.errors import InputError
from yearclass.data.tables.text import key, listed, suggestion

ROLES = [
    Role("case", ["chid", "choice_id", "situation", "occasion", "trip", "trip_id", "obs"], kind="text"),
    Role("vessel", ["vessel_id", "id", "individual", "person", "chooser", "permit"], kind="text"),
    Role("alternative", ["alt", "zone", "area", "option", "ground"], kind="text"),
    Role("available", ["avail", "open"], low=0, high=1),
    Role("year", kind="integer", low=1, high=9999),
    Role("month", kind="integer", low=1, high=12),
    Role("quarter", kind="integer", low=1, high=4),
    Role("season", ["period"], kind="text"),
    Role("fleet", kind="text"),
]
YES, NO = {"1", "true", "yes", "y", "t"}, {"0", "false", "no", "n", "f"}
_EFFORTS = ("days", "sea_days", "days_at_sea", "effort", "trips", "kw_days", "count", "hours")
_FROM_EFFORT = ("tradition", "value", "value_last_year")


def _needed(table: Table, name: str, use: str) -> str:
    if (column := find_column(table, name)) is None:
        names = [table.columns.get(c, c) for c in table.frame]
        raise InputError(
            f"{table.name}: has no column {name} {use}.{suggestion(name, names)} It has {listed(names, 30)}."
        )
    return column


def _when(rows: pd.DataFrame, column: str) -> np.ndarray:
    if column not in rows:
        return np.zeros(len(rows), int)
    return pd.to_numeric(rows[column], errors="coerce").fillna(0).to_numpy(int)


def _choices(table: Table, cases: pd.DataFrame, **parts: Any) -> Choices:
    vessel, vessels = np.zeros(len(cases), int), []
    if "vessel" in cases and cases["vessel"].notna().all():
        vessel, vessels = pd.factorize(cases["vessel"])
    usual: dict[str, Any] = {"year": _when(cases, "year"), "season": _when(cases, "season"), "notes": table.notes}
    return Choices(name=table.name, days=np.ones(len(cases)), vessel=vessel, vessels=list(vessels), **usual | parts)


def is_effort(table: Table, response: str) -> bool:
    """Whether the rows are sums by period, and not single choices."""
    if "year" not in table or "case" in table or "vessel" in table:
        return False
    return "alternative" in table or not response or find_column(table, response) is None


def choice_table(table: Table, response: str, wanted: list[str]) -> Choices:
    if not response:
        raise InputError(f'{table.name}: a table of choices needs a formula with the choice first, as "mode ~ price".')
    column = _needed(table, response, "for the choice")
    table.refuse(table[column].isna(), column, "where the choice is needed. Fill it in, or remove the row.")
    is_long = "alternative" in table and column != "alternative" and ("case" in table or "vessel" in table)
    return _long(table, column, wanted) if is_long else _wide(table, column, wanted)


def _wide(table: Table, response: str, wanted: list[str]) -> Choices:
    """A row a choice. An attribute has a column for each alternative, as price.boat, price_boat or price1."""
    picked = labels(table[response])
    names = in_order(picked)
    levels: dict[str, list[str]] = {}
    if set(map(key, names)) <= YES | NO:
        picked, names = picked.map(lambda word: "yes" if key(word) in YES else "no"), ["no", "yes"]
        if picked.nunique() < 2:
            raise InputError(f"{table.name}: {response} is {picked.iloc[0]} in every row, so nothing can be fitted.")
    check_size(table.name, len(table), len(names))
    headers = {key(table.columns.get(c, c)): c for c in table.frame}
    variables, available, notes = {}, np.ones((len(table), len(names))), list(table.notes)
    for name in [*wanted, "available"]:
        own = [headers.get(key(name) + key(label), headers.get(key(label) + key(name))) for label in names]
        if all(own):
            stacked = pd.concat([table[str(c)] for c in own]).rename(name)
            variables[name] = as_variable(stacked, levels, table.name).reshape(len(names), -1).T
            spare = [c for c in table.frame if re.fullmatch(rf"{re.escape(name)}[._]\w+", c) and c not in own]
            notes += [f"Nobody chose the alternatives of {listed(spare)}, so they are left out."] * bool(spare)
        elif name != "available":
            if any(own) and find_column(table, name) is None:
                lacking = [label for label, c in zip(names, own, strict=True) if not c]
                raise InputError(
                    f"{table.name}: {name} has no column for {listed(lacking)}. Add one, or correct the choice."
                )
            values = table[_needed(table, name, "for the formula")].rename(name)
            variables[name] = as_variable(values, levels, table.name, name == "season")[:, None]
    if "available" in variables:
        available = np.nan_to_num(variables.pop("available")).clip(0, 1)
    chosen = np.eye(len(names))[picked.map({label: j for j, label in enumerate(names)}).to_numpy(int)]
    table.refuse((chosen * available).sum(axis=1) == 0, response, "was chosen but is not available. Correct one.")
    parts = {"chosen": chosen, "available": available, "variables": variables, "levels": levels}
    return _choices(table, table.frame, alternatives=names, facts={"response": response}, notes=tuple(notes), **parts)


def _amounts(table: Table, column: str) -> np.ndarray:
    words = labels(table[column]).map(key, na_action="ignore")
    if not pd.api.types.is_numeric_dtype(table[column]):
        table.refuse(~words.isin(YES | NO), column, "is neither a count nor yes or no. Correct it.")
        return words.isin(YES).to_numpy(float)
    table.refuse(table[column] < 0, column, "is below zero. Correct it.")
    return table[column].to_numpy(float, na_value=0.0)


def _spread(values: np.ndarray, case: np.ndarray, where: np.ndarray, fill: float = np.nan) -> np.ndarray:
    found = np.full((case.max() + 1, where.max() + 1), fill)
    found[case, where] = values
    return found


def _narrowed(x: np.ndarray) -> np.ndarray:
    """With one column if it does not differ between the alternatives."""
    low, high = np.fmin.reduce(x, axis=1), np.fmax.reduce(x, axis=1)
    return x if (low < high).any() else low[:, None]


def _alternatives(table: Table) -> tuple[list[str], np.ndarray]:
    table.refuse(table["alternative"].isna(), "alternative", "where the alternative is needed. Fill it in.")
    names = in_order(table["alternative"])
    return names, pd.Index(names).get_indexer(table["alternative"])


def _long(table: Table, response: str, wanted: list[str]) -> Choices:
    """A row for each choice and each alternative that was open to it."""
    keys = [name for name in ("vessel", "case", "year", "quarter", "month", "season") if name in table]
    table.unique(*keys, "alternative", cure="Name the column that tells choices apart with --column case=NAME.")
    case = table.frame.groupby(keys, sort=False, dropna=False, observed=True).ngroup().to_numpy()
    (names, where), amounts = _alternatives(table), _amounts(table, response)
    levels: dict[str, list[str]] = {}
    check_size(table.name, case.max() + 1, len(names))
    is_open = table["available"].fillna(1).to_numpy(float) if "available" in table else np.ones(len(table))
    table.refuse((amounts > 0) & (is_open == 0), "alternative", "was chosen but is not available. Correct one.")
    chosen, counts = _spread(amounts, case, where, 0.0), not np.isin(amounts, (0, 1)).all()
    if not counts:
        table.refuse((chosen.sum(axis=1) != 1)[case], keys[0], "has a choice with none or several chosen. Mark one.")
    variables = {}
    for name in wanted:
        values = table[_needed(table, name, "for the formula")].rename(name)
        variables[name] = _narrowed(_spread(as_variable(values, levels, table.name, name == "season"), case, where))
    cases = table.frame.iloc[np.unique(case, return_index=True)[1]]
    parts = {"chosen": chosen, "available": _spread(is_open, case, where, 0.0), "variables": variables}
    facts = {"counts": counts, "response": response}
    return _choices(table, cases, alternatives=names, levels=levels, facts=facts, **parts)


def _melted(table: Table) -> Table:
    """Effort with a column for each area, as a row for each."""
    keys = [role.name for role in ROLES if role.name in table]
    areas = [c for c in table.frame if c not in keys and key(c) not in ("total", "sum", "all", "source")]
    for area in areas:
        text = table[area].notna() & pd.to_numeric(table[area], errors="coerce").isna()
        table.refuse(text, area, "is not an amount of effort. Correct it, or give a formula that names the choice.")
    rows = table.frame.melt(keys, areas, "alternative", "effort", ignore_index=False)
    return table.changed(rows.astype({"effort": float}), f"Columns {listed(areas)} are taken as effort by area.")


def effort_table(table: Table, response: str, wanted: list[str], how: Memory, seasons: int | None) -> Choices:
    """Effort by year, season and area. An area without a row had none."""
    if "alternative" not in table:
        table, response = _melted(table), "effort"
    elif not response or key(response) in ("zone", "area"):
        response = next((c for name in _EFFORTS if (c := find_column(table, name))), "days")
    response = _needed(table, response, "for the effort")
    part = next((name for name in ("month", "quarter", "season") if name in table), None)
    keys = [name for name in ("fleet", "year", part) if name and name in table]
    for name in keys:
        table.refuse(table[name].isna(), name, f"where the {name} is needed. Fill it in, or remove the row.")
    table.unique(*keys, "alternative")
    within = _when(table.frame, part) if part else np.ones(len(table), int)
    table.refuse((within < 1) | (within > 366), part or "year", "is not a season's number, from 1. Correct it.")
    own = {"month": 12, "quarter": 4}.get(part or "", within.max())
    how = how._replace(seasons=int(seasons or own))
    if own % how.seasons:
        raise InputError(
            f"{table.name}: its {own} periods a year do not make {how.seasons} equal seasons. Change seasons."
        )
    (names, where), revenue = _alternatives(table), find_column(table, "revenue")
    period = table["year"].to_numpy(int) * how.seasons + (within - 1) * how.seasons // own
    rows = pd.DataFrame({"period": period, "home": period, "alternative": where, "vessel": 0, "cost": np.nan})
    rows["fleet"] = pd.factorize(table["fleet"])[0] if "fleet" in table else 0
    rows["days"] = _amounts(table, response)
    rows["revenue"] = np.where(table[revenue].isna(), np.nan, _amounts(table, revenue)) if revenue else np.nan
    grouped = rows.groupby(["period", "fleet"])
    case, cases = grouped.ngroup().to_numpy(), grouped.size().reset_index()
    check_size(table.name, len(cases), len(names))
    built = [n for n in _FROM_EFFORT if n in (*wanted, "tradition") and find_column(table, n) is None]
    if not revenue and set(built) - {"tradition"}:
        raise InputError(f"{table.name}: value needs a column of revenue, or one called value. Add one.")
    variables, levels = {name: np.zeros((len(cases), len(names))) for name in built}, {}
    for _, now, experience in replay(rows, len(names), how):
        for name, known in experience.of_zones(np).items():
            if name in built:
                variables[name][case[now]] = known[rows["fleet"].to_numpy()[now]]

    def pooled(values: np.ndarray, how: str) -> np.ndarray:
        return pd.Series(values).groupby([case, where]).agg(how).unstack().to_numpy()

    year, season = np.divmod(cases["period"].to_numpy(), how.seasons)
    for name in (name for name in wanted if name not in built):
        if name == "season":
            variables[name], levels[name] = season[:, None] * 1.0, [str(s + 1) for s in range(how.seasons)]
        else:
            values = as_variable(table[_needed(table, name, "for the formula")].rename(name), levels, table.name)
            variables[name] = _narrowed(pooled(values, "first" if name in levels else "mean"))
    is_open = table["available"].fillna(1).to_numpy(float) if "available" in table else np.ones(len(table))
    table.refuse(
        (rows["days"].to_numpy() > 0) & (is_open == 0), "alternative", "has effort but is not available. Correct one."
    )
    facts = {"decision": "zone", "counts": True, "zones": names, "riggings": [""] * len(names), "built": built}
    choices = _choices(
        table,
        cases,
        alternatives=names,
        chosen=np.nan_to_num(pooled(rows["days"].to_numpy(), "sum")),
        available=np.nan_to_num(pooled(is_open, "mean"), nan=1.0),
        variables=variables,
        levels=levels,
        year=year,
        season=season + 1,
        facts=facts | how._asdict(),
        notes=(*table.notes, *history_notes(set(wanted) & set(built), how)),
    )
    early = cases["period"].to_numpy() < first_known(rows, set(wanted) & set(built), how)[cases["fleet"]]
    return choices.without(early, "made before there was a history to go by")
