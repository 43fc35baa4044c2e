"""Excel's older workbooks, and OpenDocument's."""

import shutil
import zipfile

import numpy as np
import pytest

from yearclass.data import InputError, Role, read_stock, read_table

ROLES = [Role("year", kind="integer"), Role("port", kind="text"), Role("day", kind="date"), Role("landed")]
SPACES = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("table", "office", "text")
)


def cell(value, times=1):
    kind = "" if value is None else f'office:value-type="float" office:value="{value}"' if value != str(value) else ""
    text = f"<text:p>{value}</text:p>" * (value is not None)
    return f'<table:table-cell table:number-columns-repeated="{times}" {kind}>{text}</table:table-cell>'


def ods(path, *rows):
    body = "".join(f'<table:table-row table:number-rows-repeated="{n}">{cells}</table:table-row>' for n, cells in rows)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", f'<a {SPACES}><table:table table:name="s">{body}</table:table></a>')
    return path


@pytest.mark.parametrize("name", ["book.xls", "book.ods"])
def test_a_workbook_gives_its_tables(made_up, tmp_path, name):
    table = read_table(made_up / name, ROLES).frame
    assert table["year"].tolist() == [2001, 2002, 2003]
    assert table["port"].tolist()[::2] == ["Thyborøn", "Skagen"]
    assert table["day"].dt.strftime("%F").tolist() == ["2001-02-03", "2002-04-05", "2003-06-07"]
    np.testing.assert_array_equal(table["landed"], [1.5, np.nan, 0.25])
    shutil.copy(made_up / name, tmp_path)
    for source in (made_up / name, tmp_path):
        assert read_stock(source).at_age["catch_n"].values.tolist() == [[100, 150, 60], [110, 175, 70]]
    (tmp_path / "canum.csv").write_text("year,1,2,3+\n2001,1,2,3\n2002,4,5,6\n")  # saved from it, and corrected
    assert read_stock(tmp_path).at_age["catch_n"][0, 0] == 1
    (tmp_path / name).unlink()
    (tmp_path / name).write_bytes((made_up / name).read_bytes()[:1500])
    with pytest.raises(InputError, match="damaged or locked"):
        read_table(tmp_path / name, ROLES)


def test_repeated_cells_count_unless_they_only_fill_the_sheet(tmp_path):
    head = 1, cell("year") + cell("landed") + cell(None, 16000)
    book = ods(tmp_path / "a.ods", head, (2, cell(2001, 2)), (1_000_000, cell(None, 16000)))
    assert read_table(book, ROLES).frame.values.tolist() == [[2001, 2001]] * 2
    with pytest.raises(InputError, match="cells, but the limit"):
        read_table(ods(tmp_path / "b.ods", head, (10**9, cell(1, 2))), ROLES)
