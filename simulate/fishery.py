"""A fishery, ready to be simulated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import jax
import numpy as np
import pandas as pd

from yearclass.common.notes import Noted
from yearclass.simulate.base.checks import as_shares, check_known, checked, first_given
from yearclass.simulate.base.draws import typical
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.noise import Noise, codes
from yearclass.simulate.engine import status_quo_fished
from yearclass.simulate.management.status_quo import StatusQuo, as_fished, needs_fishing, status_quo
from yearclass.simulate.operating.behaviour.fishers_setup import assemble_behaviour
from yearclass.simulate.operating.behaviour.vessels_setup import assemble_turnover
from yearclass.simulate.operating.fleets.accounts_setup import assemble_economy
from yearclass.simulate.operating.fleets.description import Fleet
from yearclass.simulate.operating.fleets.setup import FleetStacker, aimed, assemble_fleets, implied_fleets
from yearclass.simulate.operating.predation.description import Predation, StomachPredation
from yearclass.simulate.operating.predation.setup import assemble_predation
from yearclass.simulate.operating.stocks.description import StockModel, Temperature
from yearclass.simulate.operating.stocks.environment_setup import assemble_environment
from yearclass.simulate.operating.stocks.setup import assemble_stocks
from yearclass.simulate.operating.world import OperatingModel

MOST_SEASONS = 366
FISHERY = "The fishery"  # the subject of notes that concern no one stock


@dataclass(frozen=True, eq=False)
class Fishery(Noted):
    """Stocks and the fleets that fish them. `condition` makes one from data; it can also be written out.

    Attributes:
        fleets: without any, each stock has one fleet whose effort is its mean F.
        seasons: how many equal parts a year has.
        areas: their names, or a mapping from name to relative size.
        max_f: the cap on each stock's mean F.
        recruitment_correlation: between the stocks' recruitment shocks, as a matrix or its `Draws`.
        predation: who eats whom.
        temperature: for predation from stomachs, and for growth and recruitment that depend on it.
        currency: the unit of prices and costs.
        assumptions, warnings, fits: what the conditioning has to say of more than one stock, for the report.
        catch_equation: "baranov", or "flbeia", under which catches are linear in effort and taken at mid-year.
    """

    stocks: Sequence[StockModel]
    fleets: Sequence[Fleet] = field(default=(), kw_only=True)
    seasons: int = field(default=1, kw_only=True)
    areas: Sequence[str] | Mapping[str, float] = field(default=("all",), kw_only=True)
    max_f: float = field(default=2.0, kw_only=True)
    recruitment_correlation: Any = field(default=None, kw_only=True)
    predation: Predation | StomachPredation | None = field(default=None, kw_only=True)
    temperature: Temperature | None = field(default=None, kw_only=True)
    currency: str = field(default="currency", kw_only=True)
    assumptions: tuple[str, ...] = field(default=(), kw_only=True)
    warnings: tuple[str, ...] = field(default=(), kw_only=True)
    fits: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    catch_equation: str = field(default="baranov", kw_only=True)
    model: OperatingModel = field(init=False, repr=False)
    known: StatusQuo = field(init=False, repr=False)

    _subject = FISHERY

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.stocks:
            raise SettingError("A fishery needs at least one stock.")
        if len({stock.year for stock in self.stocks}) > 1:
            ends = ", ".join(f"{stock.name} in {stock.year}" for stock in self.stocks)
            raise SettingError(f"The assessments end in different years: {ends}. Trim them to one last year.")
        if not isinstance(self.seasons, int) or not 1 <= self.seasons <= MOST_SEASONS:
            raise SettingError(f"seasons is {self.seasons!r}, but must be a whole number from 1 to {MOST_SEASONS}.")
        for what, names in (
            ("stock", self.stock_names),
            ("fleet", self.fleet_names),
            ("area", self.area_names),
        ):
            if len(set(codes(names))) < len(names):
                raise SettingError(f"Each {what} needs a name of its own, but they are: {', '.join(names)}.")
        given = list(self.areas.values()) if isinstance(self.areas, Mapping) else 1.0
        sizes = as_shares(checked(given, (len(self.areas),), "The areas' sizes", low=1e-12), (len(self.areas),), "")
        check_known("choice", [self.catch_equation], ("baranov", "flbeia"), "catch_equation")
        flbeia = self.catch_equation == "flbeia"
        stocks = assemble_stocks(self.stocks, self.seasons, sizes, self.recruitment_correlation, flbeia)
        each = FleetStacker(self.all_fleets, self.stocks)
        max_f = checked(self.max_f, (len(self.stocks),), "max_f", low=0.01, high=20)
        fleets = aimed(assemble_fleets(each, self.seasons, sizes, flbeia), each, stocks)
        economy = assemble_economy(each, len(sizes))
        behaviour_model = assemble_behaviour(each, fleets, self.area_names, economy is not None)
        turnover = assemble_turnover(each, economy is not None)
        predation = assemble_predation(self.predation, self.stocks, self.seasons, sizes)
        digests = isinstance(self.predation, StomachPredation)
        environment = assemble_environment(self.stocks, self.temperature, self.seasons, digests)
        model = OperatingModel(stocks, fleets, economy, max_f, behaviour_model, turnover, predation, environment)
        last_recruits = typical(stocks.start.numbers)[:, 0]
        recruits = [first_given(s.recent_recruits, r) for s, r in zip(self.stocks, last_recruits, strict=True)]
        countries = np.array([fleet.country for fleet in self.all_fleets])
        known = jax.jit(status_quo)(
            typical(model), np.asarray(self.year), np.maximum(recruits, 1e-30), countries[:, None] == countries
        )
        if needs_fishing(model):
            fished = status_quo_fished(typical(model), known, self.noise(0, silent=True))
            known = jax.jit(as_fished)(known, typical(model), fished)
        object.__setattr__(self, "model", model)
        object.__setattr__(self, "known", known)

    @property
    def year(self) -> int:
        """The last assessed year. The simulated years follow it."""
        return int(self.stocks[0].year)

    @cached_property
    def all_fleets(self) -> Sequence[Fleet]:
        """The fleets, or those that stand in for them."""
        return self.fleets or implied_fleets(self.stocks)

    @property
    def stock_names(self) -> tuple[str, ...]:
        return tuple(stock.name for stock in self.stocks)

    @property
    def fleet_names(self) -> tuple[str, ...]:
        return tuple(fleet.name for fleet in self.all_fleets)

    @property
    def metier_names(self) -> np.ndarray:
        """By fleet and metier, with "" where a fleet has fewer."""
        most = max(len(fleet.metiers) for fleet in self.all_fleets)
        return np.array([[m.name for m in f.metiers] + [""] * (most - len(f.metiers)) for f in self.all_fleets])

    @property
    def distinct_metiers(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(metier.name for fleet in self.all_fleets for metier in fleet.metiers))

    @property
    def predator_names(self) -> tuple[str, ...]:
        return () if self.model.predation is None else self.model.predation.names

    @property
    def area_names(self) -> tuple[str, ...]:
        return tuple(self.areas)

    @property
    def reference_points(self) -> dict[str, dict[str, float]]:
        """By stock and name, with "fsq" for the status-quo mean F."""
        return {
            stock.name: {
                "fsq": float(fsq),
                **{name.lower(): value for name, value in stock.reference_points.items()},
            }
            for stock, fsq in zip(self.stocks, np.asarray(self.known.fbar), strict=True)
        }

    def points_for_rules(self, stock: str) -> dict[str, float]:
        """Where a stock without ages lacks a point, a biomass is 0, and an F is its Fmsy or else today's."""
        points = self.reference_points[stock]
        if self.stocks[self.stock_names.index(stock)].dynamics is None:
            return points
        target = dict.fromkeys(("fmsy", "fmsy_lower", "fmsy_upper"), points.get("fmsy", points["fsq"]))
        return dict.fromkeys(("blim", "bpa", "btrigger"), 0.0) | target | points

    def noise(self, seed: int, silent: bool = False) -> Noise:
        """The random numbers of draw 0 in the last assessed year."""
        keys = codes(self.stock_names), codes(self.fleet_names)
        return Noise(np.asarray(seed), np.zeros((), np.uint32), np.asarray(self.year), *keys, silent)  # type: ignore[arg-type]

    def summary(self) -> pd.DataFrame:
        """Each stock's ages and reference points."""
        rows = {
            stock.name: {
                "ages": "none" if stock.dynamics else f"{stock.ages[0]}-{stock.ages[-1]}{'+' * stock.plus_group}",
                "fbar_ages": ""
                if stock.dynamics
                else "-".join(map(str, stock.fbar_ages or (stock.ages[0], stock.ages[-1]))),
                **self.reference_points[stock.name],
            }
            for stock in self.stocks
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("stock")

    def __repr__(self) -> str:
        return f"Fishery of {', '.join(self.stock_names)} after {self.year}, with {len(self.all_fleets)} fleet(s)"

    def _repr_html_(self) -> str:
        return self.summary().to_html(float_format="{:.6g}".format)
