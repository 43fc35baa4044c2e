import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from yearclass.data import InputError, Role, read_table
from yearclass.data.tables import limits

ROLES = [
    Role("year", kind="integer", required=True),
    Role("port", ["harbour"], kind="text"),
    Role("landed", ["landed weight"], low=0, units={"t": 1, "kg": 0.001}),
]
CLEAN = "year,port,landed\n2001,Hvide Sande,1234.5\n2002,Thyborøn,0.25\n2003,Skagen,\n"
EXPECTED = {"year": [2001, 2002, 2003], "port": ["Hvide Sande", "Thyborøn", "Skagen"], "landed": [1234.5, 0.25, -1]}
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "Windows code page": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "two encodings": CLEAN.encode() + "© ICES: 2020".encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r").encode(),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1234", "1.234"),
    "thousands spaces": EUROPEAN.replace("1234", "1\u00a0234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "Excel's hint": "sep=;\n" + EUROPEAN,
    "header spelling": CLEAN.replace("year,port,landed", " YEAR , Harbour,Landed_Weight (t)"),
    "title rows": "Landings by year, port and gear\n,,\n# year, port, landed\n" + CLEAN,
    "row of units": CLEAN.replace("landed\n", "landed\n,,t\n"),
    "empty rows": CLEAN.replace("\n2002", "\n\n,,\n2002"),
    "notes after": CLEAN + "Total,,1234.75\n\nSource: ICES, 2020, table 3, revised\n* provisional",
    "joined files": CLEAN.replace("2003", "year,port,landed\n2003"),
    "short last row": CLEAN.removesuffix(",\n"),
    "spaces and R's row names": '"year" "port" "landed"\n"1" 2001 "Hvide Sande" 1234.5\n'
    '"2" 2002 "Thyborøn" .25\n"3" 2003 "Skagen" NA',
    "gzip": gzip.compress(CLEAN.encode()),
}


def values(table):
    return table.frame.fillna({"landed": -1}).to_dict("list")


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_reads_as_the_clean_one(write, form):
    assert values(read_table(write(SAVED[form]), ROLES)) == EXPECTED


def test_frames_workbooks_and_archives_read_as_the_clean_file(write, tmp_path):
    frame = pd.read_csv(write(CLEAN))
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About": ["Landings"]}).to_excel(book, sheet_name="Notes")
        frame.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
    with zipfile.ZipFile(tmp_path / "table.zip", "w") as archive:
        archive.writestr("inner/table.csv", CLEAN)
        archive.writestr("ReadMe.txt", "About these data")
    for source in (frame.set_index("year"), tmp_path / "book.xlsx", tmp_path / "table.zip"):
        assert values(read_table(source, ROLES)) == EXPECTED


def test_what_is_left_out_or_guessed_is_noted(write):
    assert "line 5, 7-8: left out" in read_table(write(SAVED["notes after"]), ROLES).notes[0]
    assert "Windows-1252" in read_table(write(SAVED["Windows code page"]), ROLES).notes[0]
    assert "line 4: fewer cells" in read_table(write(SAVED["short last row"]), ROLES).notes[0]


def test_a_code_page_can_be_named(write):
    path = write("year,port\n2001,Klaipėda\n", encoding="cp1257")
    assert read_table(path, ROLES, encoding="cp1257")["port"].tolist() == ["Klaipėda"]


def test_a_stated_unit_is_converted(write):
    table = read_table(write("year,landed_kg\n2001,2500\n"), ROLES)
    assert (table["landed"].tolist(), table.units) == ([2.5], {"landed": "t"})


def test_codes_stay_text_and_other_columns_are_kept(write):
    table = read_table(write("year,rect,ship,depth\n2001,44E3,007,12.5\n2002,43E9,12,8\n"), ROLES)
    assert table.frame.iloc[0].tolist() == [2001, "44E3", "007", 12.5]


def test_columns_are_named_and_rows_selected(write):
    path = write(CLEAN.replace("port", "havn"))
    table = read_table(path, ROLES, columns={"port": "Havn"}, select={"port": "skagen"})
    assert table["year"].to_dict() == {4: 2003}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("0.25", "about 3"), r"table.csv, line 3, column landed: 'about 3' is not a number"),
        (CLEAN.replace("0.25", "inf"), r"line 3, column landed: 'inf' is not a number"),
        (CLEAN.replace("0.25", "-2"), r"line 3, column landed: -2 is below 0"),
        (CLEAN.replace("2002", "2002.5"), r"line 3, column year: 2002.5 is not a whole number"),
        (CLEAN.replace("2003,Skagen,", "2oo3,Skagen,5"), r"line 4, column year: '2oo3' is not a number"),
        (CLEAN.replace("2002", ""), r"line 3, column year: an empty cell"),
        (CLEAN.replace("0.25", "0,25"), r"line 3: 4 cells, but the table has 3 columns"),
        ("port,year,landed\nSkagen, north,2001,x\nSkagen,2002,1\n", r"line 2: 4 cells, but the table has 3"),
        (CLEAN.replace("Hvide", '"Hvide'), r"line 2: a quote is not closed"),
        (CLEAN.replace("Hvide Sande", '"Hvide\nSande"').replace("0.25", "x"), r"line 4, column landed"),
        (CLEAN.replace("year", "år"), r"no column for year.*--column year=NAME"),
        (EUROPEAN.replace("0,25", "0.25"), r"does not have the decimal mark of the other values"),
        ("year,landed,landed\n2001,1,2\n", r"could each be landed"),
        ("year port landed\n2001 Skagen 1\n2002 5\n2003 Skagen 2\n", r"line 3: 2 values"),
        ("year,port,landed\n", r"a header but no rows"),
        ("\n\n", r"is empty"),
        (b"\x89PNG\x00\x01\x02", r"is not a text file"),
        (b"\xd0\xcf\x11\xe0\x00", r"Save it as .xlsx"),
        (b"PK\x03\x04cut short", r"archive is damaged"),
    ],
)
def test_an_error_names_the_place_and_the_cause(write, text, message):
    with pytest.raises(InputError, match=message):
        read_table(write(text), ROLES)


def test_a_mistyped_path_gets_a_suggestion(write, tmp_path):
    write(CLEAN)
    with pytest.raises(InputError, match=r"Did you mean table\.csv"):
        read_table(tmp_path / "tabel.csv")


def test_a_separator_that_could_be_either_is_asked_about(write):
    path = write("year;landed\n2001;1.234\n2002;567\n")
    with pytest.raises(InputError, match=r"line 2, column landed: 1\.234 .* option decimal"):
        read_table(path, ROLES)
    assert read_table(path, ROLES, decimal=",")["landed"].tolist() == [1234, 567]
    assert read_table(path, ROLES, decimal=".")["landed"].tolist() == [1.234, 567]


def dates(*written, **options):
    table = read_table(pd.DataFrame({"day": written}), [Role("day", kind="date")], **options)
    return [f"{day:%Y-%m-%d %H:%M}".removesuffix(" 00:00") for day in table["day"]]


def test_dates_are_read_in_the_order_that_the_column_proves():
    assert dates("01/02/2024", "13/02/2024 14:05") == ["2024-02-01", "2024-02-13 14:05"]
    assert dates("1/2/2024", "2/13/24 2:05 PM") == ["2024-01-02", "2024-02-13 14:05"]
    same_day = ("2024-02-01T00:00:00Z", "20240201", "1.2.2024", "1-Feb-2024", "February 1, 2024", "45323")
    assert dates(*same_day, pd.Timestamp("2024-02-01")) == ["2024-02-01"] * 7


def test_dates_that_prove_nothing_or_do_not_exist_are_refused():
    with pytest.raises(InputError, match=r"'01/02/2024' could be day first or month first"):
        dates("01/02/2024")
    assert dates("01/02/2024", day_first=False) == ["2024-01-02"]
    with pytest.raises(InputError, match=r"row 1, column day: '2023-02-29' is not a date"):
        dates("2024-02-29", "2023-02-29")


@pytest.mark.parametrize(("limit", "word"), [("FILE_BYTES", "bytes"), ("ROWS", "rows"), ("COLUMNS", "columns")])
def test_a_table_past_a_limit_is_refused(write, monkeypatch, limit, word):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match=f"{word}, but the limit is 2"):
        read_table(write(CLEAN))


def test_the_unzipped_size_is_limited(write, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 5000)
    text = "year\n" + "2001\n" * 5000
    with zipfile.ZipFile(tmp_path / "small.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.csv", text)
    for path in (tmp_path / "small.zip", write(gzip.compress(text.encode()))):
        with pytest.raises(InputError, match="unzipped, but the limit is 5,000"):
            read_table(path)


def test_a_sheet_with_one_far_cell_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["XFD1"], book.active["A100000"] = "year", 1
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match="cells, but the limit"):
        read_table(tmp_path / "book.xlsx")


def test_a_table_shows_users_text_as_text():
    page = read_table(pd.DataFrame({"<b>": ["<script>"], "x": [np.pi]}))._repr_html_()
    assert "&lt;script&gt;" in page
    assert "<script>" not in page and "<b>" not in page
