"""The keys of a study file. Tables of fits and stages take the keywords of their functions and classes."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field


def _number_or_distribution(text: str) -> float | str:
    try:
        return text if "(" in text else float(text)
    except ValueError:
        raise ValueError('a distribution such as "lognormal(0, 0.1)"') from None


Table = dict[str, Any]
Pair = Annotated[list[int], Field(min_length=2, max_length=2)]
Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Distribution = Annotated[str, AfterValidator(_number_or_distribution)]
Uncertain = float | Distribution
AtAge = float | list[float]

Spread = float | list[float] | dict[str, float] | str  # over seasons or areas; text names a tidy CSV file

REFERENCE_POINTS = ("blim", "bpa", "btrigger", "fmsy", "fmsy_lower", "fmsy_upper", "flim", "fpa")


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class HabitatSection(Section):
    distribution: Spread | None = None
    migration: str | None = None
    nursery: Spread | None = None
    nursery_outstanding: Spread | None = None
    recruit_seasons: Spread | None = None
    birth_groups: bool = False
    spawning_seasons: Spread | None = None
    spawning_success: Spread | None = None
    spawning_success_outstanding: Spread | None = None
    condition: Spread | None = None


class ResampleSection(Section):
    biology: Pair | Annotated[int, Field(ge=1)] | None = None
    selectivity: Pair | Annotated[int, Field(ge=1)] | None = None
    own_selectivity: bool = True
    next_maturity: bool = False


class DrawsSection(Section):
    at_age: str
    series: str | None = None
    parameters: str | None = None
    columns: dict[str, str] = {}
    form: str | None = None


class StockSection(Section):
    data: str | dict[str, str]
    data_years: Pair | None = None
    plus_group: int | None = None
    fbar_ages: Pair | None = None
    units: dict[str, str] = {}
    columns: dict[str, str] = {}
    read: Table = {}
    assess: Table | None = None
    refpts: Table | None = None
    recruitment: Table = {}
    selectivity: Table | Literal["mean"] | list[float] = {}
    maturity: Table | Literal["mean"] | list[float] = {}
    growth: Table | None = None
    weight: Table | None = None
    weights: Literal["matched", "curve", "tables"] = "matched"
    growth_groups: int | None = None
    gear: Table | None = None
    mesh: Amount | None = None
    discards: Table | None = None
    habitat: HabitatSection = HabitatSection()
    outstanding_group: str | None = None
    recruitment_trend: float = Field(0.0, ge=-1, le=1)
    price: AtAge | Distribution | None = None
    price_flexibility: Uncertain = 0.0
    intervention_price: AtAge = 0.0
    biology_years: int = Field(3, ge=1)
    biology_persistence: float = Field(0.5, ge=0, le=1)
    start_sd: Uncertain | None = None
    start_correlation: float = Field(0.75, ge=0, le=1)
    m_factor: Annotated[float, Field(gt=0, allow_inf_nan=False)] | Distribution = 1.0
    m_trend: Uncertain = 0.0
    spawning_death: Uncertain = 0.0
    spawning_weight_loss: Uncertain = 0.0
    spawners_apart: bool = False
    growth_effects: Table = {}
    recruitment_effects: Table = {}
    future_covariates: dict[str, AtAge] = {}
    trend_years: int = Field(10, ge=0, le=2000)
    blim: Amount | None = None
    bpa: Amount | None = None
    btrigger: Amount | None = None
    fmsy: Amount | None = None
    fmsy_lower: Amount | None = None
    fmsy_upper: Amount | None = None
    flim: Amount | None = None
    fpa: Amount | None = None
    first_age: int | None = Field(None, ge=0)
    defaults: str | None = Field(None, min_length=1)
    productivity: Literal["drifting", "recent", "long-term"] = "drifting"
    start_factor: Annotated[float, Field(gt=0, allow_inf_nan=False)] | Distribution = 1.0
    weight_sd: Uncertain | None = None
    weight_rho: float | None = Field(None, gt=-1, lt=1)
    weight_density: Uncertain | None = None
    survival_sd: Uncertain | None = None
    survival_rho: float | None = Field(None, gt=-1, lt=1)
    survival_age_sd: Literal["assessed"] | Amount | list[Amount] | None = None
    survival_after_catch: bool = False
    resample: ResampleSection | None = None
    draws: DrawsSection | None = None
    dynamics: Literal["ages", "survey", "effort", "production"] | None = None
    abundance: Table = {}
    future: str | None = None
    recruits: str | dict[str, Amount] | None = None


class MetierSection(Section):
    catchability: dict[str, Uncertain | list[float]] = {}
    target: str | None = None
    bycatch: dict[str, Uncertain] = {}
    share: AtAge = 1.0
    areas: Spread | None = None
    mesh: Amount | None = None
    selectivity: dict[str, list[float] | Table] = {}
    landed: dict[str, AtAge | Table] = {}
    catch_wt: dict[str, AtAge] = {}


class FleetSection(Section):
    effort: Uncertain | None = None
    metiers: dict[str, MetierSection] = {}
    vessels: Amount = 1.0
    days_per_vessel: Amount | None = None
    seasons: Spread | None = None
    pattern: str | None = None
    quota_shares: dict[str, Amount] = {}
    catchability_sd: Uncertain | dict[str, Uncertain] = 0.0
    creep: Uncertain | dict[str, Uncertain] = 0.0
    biomass_power: Uncertain | dict[str, Uncertain] = 0.0
    prices: dict[str, AtAge | Distribution] = {}
    costs: dict[str, Uncertain] = {}
    area_costs: Spread | None = None
    behaviour: Table | None = None
    country: str = ""
    gear: str = ""
    size: str = ""
    engine_power: Amount | None = None
    tonnage: Amount | None = None
    restricted_by: list[str] | None = None
    economics: Table | None = None


class FleetDataSection(Section):
    data: str | Annotated[list[str], Field(min_length=1)]
    columns: dict[str, str] = {}
    read: Table = {}
    years: int = Field(3, ge=1)
    catchability: Table | None = None
    price_per: Literal["tonne", "kg"] = "tonne"
    method: Literal["totals", "f-at-age", "catch-at-age", "as-given"] = "totals"
    landed_share: Literal["pooled", "yearly"] = "pooled"


class FcubeSection(Section):
    regime: str | None = None
    targets: str | dict[str, Amount] = {}
    landings_for: list[str] = []
    scenarios: list[str] | None = None


class BacktestSection(Section):
    origins: Annotated[list[int], Field(min_length=1)] | int | None = None
    horizon: int = Field(10, ge=1, le=200)
    driver: Literal["f", "catch"] = "f"


class PairSection(Section):
    regimes: Annotated[list[str], Field(min_length=2, max_length=2)]
    note: str = ""


class SensitivitySection(Section):
    cases: dict[str, Table] = Field(min_length=1, max_length=100)
    draws: int = Field(64, ge=1, le=100_000_000)


class Study(Section):
    title: str = ""
    years: int = Field(30, ge=1, le=2000)
    draws: int = Field(1000, ge=1, le=100_000_000)
    seed: int = Field(0, ge=0, lt=2**32)
    deterministic: bool = False
    precision: float | None = Field(None, gt=0, lt=0.5)
    periods: dict[str, Pair] | None = None
    keep: list[str] | None = None
    discount_rate: float = Field(0.035, ge=0, lt=1)
    max_f: float = Field(2.0, ge=0.01, le=20)
    seasons: int = Field(1, ge=1, le=366)
    areas: list[str] | dict[str, Amount] = Field(["all"], min_length=1)
    currency: str = "currency"
    match_f: bool = False
    hindcast: Table | Literal[False] = False
    recruitment_correlation: Table | list[list[float]] | None = None
    assumptions: list[str] = []
    fitting: Table = {}
    stocks: dict[str, StockSection] = Field(min_length=1)
    fleet_data: FleetDataSection | None = None
    fleets: dict[str, FleetSection] = {}
    predation: Table | None = None
    temperature: Table | None = None
    management: Table = {}
    regimes: dict[str, Table] = {}
    backtest: BacktestSection | bool = False
    tune: Table = {}
    experiment: Table = {}
    defaults: str | None = Field(None, min_length=1)
    operating_models: dict[str, Table] | Literal["standard", False] = False
    all_stocks: Table = {}
    catch_equation: Literal["baranov", "flbeia"] = "baranov"
    fcube: FcubeSection | None = None
    pairs: dict[str, PairSection] = {}
    sensitivity: SensitivitySection | None = None
