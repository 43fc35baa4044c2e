"""The names that a column of fish lengths goes by. A table with one holds samples, whatever vessel took them."""

from yearclass.data.tables.roles import Role
from yearclass.data.tables.units import CENTIMETRES

_OF_A_FISH = "total_length tl fork_length fl len standard_length sl fish_length length_class lngt_class l size"
_OF_A_CLASS = "lengths lenclass length_class len lgth size l tl fl fork_length total_length midpoint"

FISH_LENGTH = Role("length", _OF_A_FISH.split(), units=CENTIMETRES)
LENGTH_CLASS = Role("length", _OF_A_CLASS.split(), required=True, low=0, units=CENTIMETRES)
