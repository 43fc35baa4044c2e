"""The variables of a stock, and the names that other programs give them."""

import re

from yearclass.data.tables import limits
from yearclass.data.tables.roles import Role
from yearclass.data.tables.text import key
from yearclass.data.tables.units import KILOGRAMS, SHARES, THOUSANDS, TONNES

NUMBERS = ("catch_n", "landings_n", "discards_n", "stock_n")
WEIGHTS = ("catch_wt", "landings_wt", "discards_wt", "stock_wt")
PROPORTIONS = ("maturity", "f_before_spawning", "m_before_spawning")
TOTALS = ("catch", "landings", "discards")
REFERENCE_POINTS = ("blim", "bpa", "btrigger", "fmsy", "flim", "fpa")

# Each variable in words, then the names of its column, file or sheet.
_AT_AGE = {
    "catch_n": ("catch numbers at age", "canum catage cn caa catch_numbers catch_number catch_at_age"),
    "catch_wt": ("catch weights at age", "weca wcatch cw catch_weight catch_weights catch_mean_weight"),
    "landings_n": ("landed numbers at age", "lanum latage landings_numbers"),
    "landings_wt": ("landed weights at age", "weland wela wlandings lw landings_weight landings_weights"),
    "discards_n": ("discarded numbers at age", "dinum datage discard_n discards_numbers discard_numbers"),
    "discards_wt": (
        "discarded weights at age",
        "wedi wdiscards dw discard_wt discards_weight discard_weights",
    ),
    "stock_wt": ("stock weights at age", "west wstock sw stock_weight stock_weights stock_mean_weight"),
    "m": ("natural mortality", "natmor natmort nm natural_mortality"),
    "maturity": ("maturity at age", "mat matprop mo propmat prop_mature proportion_mature maturity_ogive"),
    "f_before_spawning": ("the share of F before spawning", "harvest_spwn f_spwn fprop pf prop_f"),
    "m_before_spawning": ("the share of M before spawning", "m_spwn mprop pm prop_m"),
    "stock_n": ("an assessment's numbers at age", "n natage naa stock_numbers n_at_age"),
    "f": ("an assessment's fishing mortality at age", "harvest fatage faa fishing_mortality f_at_age"),
}
IN_WORDS = {name: words for name, (words, _) in _AT_AGE.items()}
AT_AGE = tuple(_AT_AGE)

FLR_SLOTS = {name: name.replace("_", ".") for name in (*AT_AGE, *TOTALS)} | {
    "maturity": "mat",
    "f": "harvest",
    "f_before_spawning": "harvest.spwn",
    "m_before_spawning": "m.spwn",
}


def units_of(variable: str) -> dict[str, float]:
    if variable in PROPORTIONS:
        return SHARES
    return (
        THOUSANDS if variable in NUMBERS else KILOGRAMS if variable in WEIGHTS else TONNES if variable in TOTALS else {}
    )


YEAR = Role("year", ["yr", "years"], kind="integer", required=True, low=0, high=limits.LAST_YEAR)
AT_AGE_ROLES = [Role(name, aliases.split(), units=units_of(name)) for name, (_, aliases) in _AT_AGE.items()]
TOTAL_ROLES = [
    Role("catch", ["catches", "total_catch", "caton", "yield"], units=TONNES),
    Role("landings", ["total_landings", "laton"], units=TONNES),
    Role("discards", ["total_discards", "diton"], units=TONNES),
]

# Tried in order, on a table's title or a sheet's name.
_TITLES = (
    ("f_before_spawning", r"\b(f|harvest|fishing mortality) before spawning"),
    ("m_before_spawning", r"\b(m|natural mortality) before spawning"),
    ("m", r"natural mortality"),
    ("f", r"fishing mortality|\bf at age"),
    ("maturity", r"^(?!.*weight).*\bmatur"),
    ("stock_wt", r"stock.*weight|weight.*stock"),
    ("discards_wt", r"discard\w* (mean )?weight|weight.*discard"),
    ("landings_wt", r"landing\w* (mean )?weight|weight.*landing"),
    ("catch_wt", r"catch.*weight|weight.*catch"),
    ("catch_n", r"catch.*(number|at age)|number.*(catch|caught)"),
    ("discards_n", r"discard.*(number|at age)|number.*discard"),
    ("landings_n", r"landing.*(number|at age)|number.*land"),
    ("stock_n", r"(stock|population) (number|abundance|size)|\bn at age"),
)


def variable_named(name: str) -> str | None:
    """The variable that a slot, file or sheet of this name holds."""
    return next((role.name for role in (*AT_AGE_ROLES, *TOTAL_ROLES) if role.rank(name) is not None), None)


def variable_titled(title: str) -> str | None:
    words = re.sub(r"[\W_]+", " ", title[:300].lower())
    if re.search(r"cohort|residual|predicted|survey|index|indices|standard (error|dev)|\b(cv|sd)\b|\braw\b", words):
        return None
    return next((name for name, pattern in _TITLES if re.search(pattern, words)), None)


def reference_point_named(name: str) -> str | None:
    name = key(name).removeprefix("msy") if key(name).endswith("trigger") else key(name)
    return name if name in REFERENCE_POINTS else None
