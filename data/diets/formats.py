"""How stomach contents are recognised."""

from yearclass.data.diets.stomachs import ROLES, read_stomachs, sms_stomachs
from yearclass.data.tables.format import Certainty, Format
from yearclass.data.tables.roles import knows, roles_in

STOMACHS = Format(
    "stomachs",
    read_stomachs,
    table_signs={Certainty.SURE: lambda cells, columns: {"predator", "prey"} <= roles_in(cells, ROLES, columns)},
    known=knows(ROLES),
    main_file=sms_stomachs,
)
