"""The panels of a fit of choices that show its trials, and its maps."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from yearclass.calibration.fits.choice.cases import Choices
from yearclass.calibration.fits.choice.zones import centres_of, rectangle_centre
from yearclass.calibration.inference.results.panels import Panel
from yearclass.data.tables.text import spans


def _by_zone(title: str, table: pd.DataFrame, line: str, points: str) -> Panel:
    place = np.arange(len(table)) * 1.0
    curve = {"label": line, "x": place.tolist(), "median": table[line].tolist()}
    curve |= {"band": table[["q05", "q95"]].to_numpy().T.tolist()} if "q05" in table else {}
    panel = Panel(title, "", "Share", x_names=list(table["alternative"]), curves=[curve])
    return panel.scatter(place + 0.2, table[points])


def of_trials(tables: Mapping[str, pd.DataFrame]) -> list[Panel]:
    panels = []
    if (zones := tables.get("Calibration by zone")) is not None:
        panels.append(_by_zone("Held out, one choice ahead, and observed (dark)", zones, "predicted", "observed"))
        years = tables["Calibration by year"].drop_duplicates("year", keep="last")
        first = years["year"][years["data"] == "held out"].min()
        panel = Panel(f"Log score by year, held out from {first}", "Year", "Mean log probability")
        for name in (name for name in years if name.endswith("score") or name.startswith("of ")):
            label = "this model" if name == "log score" else name.removeprefix("of ")
            panel.curve(years["year"], [years[name]], label, band=False)
        panels.append(panel)
    if (free := tables.get("Free run by zone")) is not None:
        for year in dict.fromkeys([free["year"].min(), free["year"].max()]):
            own = free[free["year"] == year]
            panels.append(_by_zone(f"Effort in {year}, run freely, and observed (dark)", own, "simulated", "observed"))
    return panels


def _map(choices: Choices, title: str, unit: str, shares: Any, closed: Any = None, **look: Any) -> list[Panel]:
    """Shares by alternative, summed by zone. There is no map unless two zones have a position."""
    if "zones" not in choices.facts:
        return []
    by_zone = pd.Series(100 * np.asarray(shares)).groupby(choices.facts["zones"]).sum()
    where = np.array([rectangle_centre(zone) for zone in by_zone.index])
    rectangles = np.isfinite(where[:, 0]).sum() >= len(where) - 1
    if choices.places is not None:
        x, y, z = centres_of(choices.places).reindex(by_zone.index).to_numpy().T
        fished = np.degrees([np.arcsin(z), np.arctan2(y, x)]).T
        # Zones of other grids can have names such as 12A3.
        rectangles &= not (np.abs(fished - where) > 10).any()
        where = where if rectangles else fished
    if (known := np.isfinite(where[:, 0])).sum() < 2:
        return []
    places = {"latitude": where[known, 0], "longitude": where[known, 1], "values": by_zone.to_numpy()[known]}
    if closed is not None:
        places["closed"] = pd.Series(np.asarray(closed)).groupby(choices.facts["zones"]).mean().to_numpy()[known]
    plain = {name: x.round(4).tolist() for name, x in places.items()}
    return [Panel(title, "", unit, places=plain | {"rectangles": bool(rectangles)} | look)]


def effort_maps(choices: Choices, shares: pd.DataFrame, tables: Mapping[str, pd.DataFrame]) -> list[Panel]:
    """Observed and predicted on one scale, from the hardest trial that was made."""
    unit = "% of the effort" if choices.counts else "% of the trips"
    if (free := tables.get("Free run by zone")) is not None:
        table = free.groupby("alternative", sort=False).mean().rename(columns={"simulated": "predicted"})
        titles, unit = (f"Observed in {spans(free['year'].unique())}", "Predicted by the free run"), "% of the effort"
    elif (table := tables.get("Calibration by zone")) is not None:
        titles = "Observed, held out", "Predicted, held out"
    else:
        table, titles = shares, ("Observed", "Predicted")
    pairs = zip(titles, ("observed", "predicted"), strict=True)
    panels = [panel for title, name in pairs for panel in _map(choices, title, unit, table[name])]
    most = max((max(panel.places["values"]) for panel in panels), default=0)
    return [replace(panel, places=panel.places | {"most": most}) for panel in panels]


def closure_map(choices: Choices, effort: pd.DataFrame) -> list[Panel]:
    change = effort["share after"] - effort["share before"]
    return _map(choices, "Change under the closure", "% of all effort", change, effort["closed"], change=True)


def of_closure(choices: Choices, effort: pd.DataFrame) -> list[Panel]:
    shares = _by_zone("Shares without (dark) and with the closure", effort, "share after", "share before")
    return [shares, *closure_map(choices, effort)]
