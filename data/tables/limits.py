"""The largest input that is read. Each limit lies well above real use and is checked before allocating."""

from yearclass.data.errors import InputError

FILE_BYTES = 2**30  # on disk, and again when unpacked
WORKBOOK_BYTES = 2**28  # an Excel workbook, unpacked
STOCK_FILE_BYTES = 2**24  # a Lowestoft, tuning or XML file
DPUT_BYTES = 2**26  # R's data as text
R_VALUES = 5_000_000  # objects and texts in one of R's files; numbers too, if it is text
R_DEPTH = 5_000  # levels of nesting in it
LINE_BYTES = 2**20
ROWS = 20_000_000
COLUMNS = 5_000
CELLS = 300_000_000  # rows × columns
WORKBOOK_CELLS = 20_000_000
FILES = 2_000  # in a folder or an archive
YEARS = 1_000
LAST_YEAR = 9_999
OLDEST_AGE = 200
STOCK_CELLS = 20_000_000  # years × ages × draws


def within(count: float, limit: int, what: str, place: str, cure: str = "Split or shorten it.") -> None:
    if count > limit:
        raise InputError(f"{place}: {count:,.0f} {what}, but the limit is {limit:,}. {cure}")
