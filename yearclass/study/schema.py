"""The keys of a study file. Tables of fits and stages take the keywords of their functions and classes."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

Table = dict[str, Any]
Pair = Annotated[list[int], Field(min_length=2, max_length=2)]
Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Uncertain = float | str  # a number, or a distribution such as "lognormal(0, 0.1)"
AtAge = float | list[float]

REFERENCE_POINTS = ("blim", "bpa", "btrigger", "fmsy", "flim", "fpa")


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class StockSection(Section):
    data: str | dict[str, str]
    data_years: Pair | None = None
    plus_group: int | None = None
    fbar_ages: Pair | None = None
    units: dict[str, str] = {}
    columns: dict[str, str] = {}
    read: Table = {}
    recruitment: Table = {}
    selectivity: Table | Literal["mean"] | list[float] = {}
    maturity: Table | Literal["mean"] | list[float] = {}
    biology_years: int = Field(3, ge=1)
    biology_persistence: float = Field(0.5, ge=0, le=1)
    start_sd: Uncertain | None = None
    start_correlation: float = Field(0.75, ge=0, le=1)
    m_factor: Uncertain = 1.0
    m_trend: Uncertain = 0.0
    future_covariates: dict[str, AtAge] = {}
    trend_years: int = Field(10, ge=0, le=2000)
    blim: Amount | None = None
    bpa: Amount | None = None
    btrigger: Amount | None = None
    fmsy: Amount | None = None
    flim: Amount | None = None
    fpa: Amount | None = None


class Study(Section):
    title: str = ""
    years: int = Field(30, ge=1, le=2000)
    draws: int = Field(1000, ge=1, le=100_000_000)
    seed: int = Field(0, ge=0, lt=2**32)
    deterministic: bool = False
    periods: dict[str, Pair] | None = None
    keep: list[str] | None = None
    discount_rate: float = Field(0.035, ge=0, lt=1)
    max_f: float = Field(2.0, ge=0.01, le=20)
    assumptions: list[str] = []
    fitting: Table = {}
    stocks: dict[str, StockSection] = Field(min_length=1)
    management: Table = {}
    regimes: dict[str, Table] = {}
