"""The columns of effort, catch and advice tables, as WGMIXFISH, Fcube and FLBEIA name them."""

from yearclass.data.stocks.variables import YEAR
from yearclass.data.tables.roles import Role
from yearclass.data.tables.units import DAYS, SHARES, TONNES

STOCK = Role("stock", ["species", "stock_code", "stk"], kind="text", required=True)
KEYS = [
    Role("scenario", ["sc"], kind="text"),
    Role("draw", ["iter"], kind="integer"),
    Role("fleet", kind="text", blanks=False),
    Role("metier", ["IntercatchMetierTag", "metier_tag"], kind="text"),
    YEAR,
    Role("quarter", ["season"], kind="text"),
    Role("area", kind="text"),
    Role("country", kind="text"),
    Role("vessel_length", ["VesselLengthCategory"], kind="text"),
    Role("fully_documented", ["FDFVessel"], kind="text"),
    Role("id", kind="text"),
]
_AMOUNTS = [
    Role("landings", low=0, units=TONNES),
    Role("discards", units=TONNES),
    Role("catch", ["catches"], low=0, units=TONNES),
]
ROLES = {
    "effort": [
        *KEYS,
        Role("effort", ["KWdays", "kw_days_at_sea"], low=0),
        Role("fleet_effort", low=0),
        Role("effort_share", ["effshare"], low=0, high=1.001, units=SHARES),
        Role("days", ["DaysatSea"], low=0, units=DAYS),
        Role("vessels", ["NoVessels", "nVessels"], low=0),
        Role("capacity", low=0),
    ],
    "catch": [
        *KEYS,
        STOCK,
        *_AMOUNTS,
        Role("value", ["revst", "revenue"]),
        Role("price"),
        Role("catchability", ["catch.q", "q"]),
        Role("quota", units=TONNES),
        Role("quota_share", ["tacshare"], units=SHARES),
        Role("quota_uptake", ["quotaUpt"], units=SHARES),
    ],
    "advice": [
        STOCK,
        YEAR,
        *_AMOUNTS,
        Role("fbar", ["f"], low=0),
        Role("ssb", low=0, units=TONNES),
        Role("tac", low=0, units=TONNES),
    ],
}
ALL_ROLES = list({role.name: role for roles in ROLES.values() for role in roles}.values())
