"""The fleet-segment tables of STECF's Annual Economic Report."""

from collections.abc import Mapping
from typing import Unpack

from yearclass.data.errors import InputError
from yearclass.data.stocks.variables import YEAR
from yearclass.data.tables.cells import FileOptions, Source
from yearclass.data.tables.roles import Role
from yearclass.data.tables.table import Table, read_table
from yearclass.data.tables.text import listed

ROLES = [
    Role("segment", ["fs_name"], kind="text", required=True),
    YEAR,
    Role("code", ["variable_code"], kind="text", required=True),
    Role("value", required=True, blanks=True),
    Role("vessel_length", kind="text"),
]
# Ours by the report's codes. Money is in the table's currency.
VARIABLES = {
    "totlandginc": "landings_value",
    "tototherinc": "other_income",
    "totenercost": "energy_cost",
    "totrepcost": "repair_cost",
    "totvarcost": "other_variable_cost",
    "totnovarcost": "fixed_cost",
    "totcrewwage": "wages",
    "totunpaidlab": "unpaid_labour",
    "totdepcost": "depreciation",
    "totdeprep": "capital",
    "totves": "vessels",
    "totjob": "crew",
    "totseadays": "days_at_sea",
    "kwseadays": "kw_days",
    "totkw": "engine_power",
    "totgt": "tonnage",
}
RUNNING_COSTS = ["energy_cost", "repair_cost", "other_variable_cost"]
_OFTEN_NONE = ["other_income", "unpaid_labour"]


def read_economics(
    source: Source, *, interest: float = 0.0, columns: Mapping[str, str] | None = None, **options: Unpack[FileOptions]
) -> Table:
    """Read the report's long table of economic data by fleet segment.

    Args:
        interest: the real yearly rate that the capital could earn elsewhere, for net profit.
        columns: the file's name for segment, year, code or value, if it is not recognised.
        options: as in `FileOptions`.

    Returns:
        A row for each segment and year, with the report's totals, and with revenue, gva (gross value added),
        gross_profit and net_profit by its definitions. Subsidies and the leasing of quota are left out of those.

    Examples:
        >>> read_economics("Economic_data.csv")["gva"]  # doctest: +SKIP
    """
    table = read_table(source, ROLES, columns=columns, others=False, **options)
    table = table.changed(table.frame.assign(code=table["code"].astype(str).str.lower()))
    table = table.changed(table.frame[table["code"].isin(list(VARIABLES))])
    if not len(table):
        raise InputError(
            f"{table.name}: has none of the report's codes, such as {listed(VARIABLES, 4)}. Check the sheet."
        )
    table.unique("segment", "year", "code")
    table.refuse(table["value"] < 0, "value", "is below 0. Correct it, or leave the cell empty if it is unknown.")
    long, keys = table.frame.astype({"segment": str}), ["segment", "year"]
    rows = long.pivot(index=keys, columns="code", values="value").reindex(columns=list(VARIABLES))
    rows = rows.rename(columns=VARIABLES).rename_axis(columns=None)
    notes = [f"{table.name}: a missing {name} is taken as 0." for name in _OFTEN_NONE if rows[name].isna().any()]
    rows[_OFTEN_NONE] = rows[_OFTEN_NONE].fillna(0.0)
    rows["revenue"] = rows["landings_value"] + rows["other_income"]
    rows["gva"] = rows["revenue"] - rows[[*RUNNING_COSTS, "fixed_cost"]].sum(axis=1, skipna=False)
    rows["gross_profit"] = rows["gva"] - rows["wages"] - rows["unpaid_labour"]
    rows["net_profit"] = rows["gross_profit"] - rows["depreciation"] - (interest and interest * rows["capital"])
    if lacking := list(rows.index[rows["gross_profit"].isna()].unique("segment")):
        notes.append(f"{table.name}: {listed(lacking)} lack an income or a cost in some years, and so a profit.")
    if "vessel_length" in long:
        rows.insert(0, "vessel_length", long.groupby(keys)["vessel_length"].first())
    return table.changed(rows.reset_index(), *notes)
