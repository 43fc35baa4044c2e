import numpy as np
import pandas as pd
import pytest

from yearclass.data import InputError, read_stock

TIDY = """\
# Simulated.
# fbar_ages: 2-3
year,age,catch_n,catch_wt,stock_wt,m,maturity,stock_n,f,f_before_spawning,m_before_spawning
2001,1,100,0.5,0.4,0.3,0,1000,0.1,0.5,0.25
2001,2,150,1,1,0.2,0.5,600,0.4,0.5,0.25
2001,3+,50,3,2,0.1,1,200,0.6,0.5,0.25
2002,1,90,0.5,0.4,0.3,0,800,0.1,0,0
2002,2,0,,1,0.2,0.5,500,0,0,0
2002,3+,60,2,2,0.1,1,100,0.8,0,0
"""


def test_the_summary_follows_from_the_table(write):
    summary = read_stock(write(TIDY)).summary()
    spawners = 600 * 0.5 * np.exp(-0.2 - 0.05) + 200 * 2 * np.exp(-0.3 - 0.025)
    assert summary.loc[2001].to_dict() == pytest.approx({"ssb": spawners, "recruits": 1000, "fbar": 0.5, "catch": 350})
    assert summary.loc[2002].tolist() == pytest.approx([450, 800, 0.4, 165])


def test_a_plus_group_keeps_numbers_biomass_and_survivors(write):
    whole = read_stock(write(TIDY))
    stock = whole.trim(plus_group=2)
    plus = stock.at_age.sel(year=2001, age=2)
    assert [plus["catch_n"], plus["stock_n"]] == [200, 800]
    assert [float(plus[name]) for name in ("catch_wt", "stock_wt", "maturity")] == pytest.approx([1.5, 1.25, 0.7])
    assert float(800 * np.exp(-plus["f"] - plus["m"])) == pytest.approx(600 * np.exp(-0.6) + 200 * np.exp(-0.7))
    assert stock.summary().loc[2002, ["ssb", "catch"]].tolist() == pytest.approx([450, 165])
    assert stock.fbar_ages == (2, 2)


def test_without_an_assessment_the_plus_group_is_weighted_by_the_catch(write):
    frame = pd.read_csv(write(TIDY), comment="#").drop(columns=["stock_n", "f"])
    stock = read_stock(frame, plus_group=2, years=(None, 2001))
    assert stock.at_age["stock_wt"].values.tolist() == [[0.4, (150 * 1 + 50 * 2) / 200]]


def test_what_a_stock_cannot_do_is_refused_with_the_cure(write):
    stock = read_stock(write("year,age,catch.n\n2001,1,5\n"))
    with pytest.raises(InputError, match=r"the forecast needs natural mortality \(m\).*--column m=NAME"):
        stock.require("catch_n", "m", purpose="The forecast")
    with pytest.raises(InputError, match="yearclass assess"):
        stock.assessed()
    with pytest.raises(InputError, match="within 1-1"):
        stock.trim(plus_group=4)
    with pytest.raises(InputError, match="within 2001-2001"):
        stock.trim(years=(1990, 1995))


def test_the_assessed_stock_ends_with_the_catches(write):
    forecast = "".join(f"2003,{age},,,1,0.2,1,500,0.3,0,0\n" for age in (1, 2, 3))
    assert read_stock(write(TIDY + forecast)).assessed().years.tolist() == [2001, 2002]


def test_a_missing_year_stays_missing_and_is_noted(write):
    stock = read_stock(write(TIDY.replace("2002", "2003")))
    assert stock.summary().loc[2002].isna().all()
    assert any("are missing in 2002" in note for note in stock.notes)


def long_rows(slot, values, draw=1, area="unique"):
    return "".join(f"{slot},{age},2001,unique,all,{area},{draw},{value}\n" for age, value in values.items())


LONG = "slot,age,year,unit,season,area,iter,data\n"


def test_flr_iterations_are_draws_in_their_own_order(write):
    rows = "".join(long_rows("stock.n", {1: 10 * draw, 2: draw}, draw) for draw in (10, 2, 1))
    stock = read_stock(write(LONG + rows + long_rows("m", {1: 0.3, 2: 0.2}) + long_rows("catch", {"all": 7})))
    assert stock.at_age["stock_n"].values.tolist() == [[[10, 20, 100], [1, 2, 10]]]
    assert stock.at_age["m"].dims == ("year", "age")
    assert (stock.summary()["recruits"].tolist(), stock.totals["catch"].tolist()) == ([20], [7])


def test_several_areas_are_refused_until_one_is_chosen(write):
    path = write(LONG + long_rows("m", {1: 0.3}, area="north") + long_rows("m", {1: 0.2}, area="south"))
    with pytest.raises(InputError, match=r"lines 2 and 3: .* differ in .*area.* option select"):
        read_stock(path)
    assert read_stock(path, select={"area": "south"}).at_age["m"].item() == 0.2


def test_far_apart_years_are_refused_before_a_grid_is_made(write):
    with pytest.raises(InputError, match="9,999 years, but the limit is 1,000"):
        read_stock(write("year,age,m\n1,1,0.2\n9999,1,0.2\n"))


WIDE = pd.DataFrame([[100, 150, 50], [90, 0, 60]], index=[2001, 2002], columns=["1", "2", "3+"])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("catage.csv", "Year,1,2,3+\n2001,100,150,50\n2002,90,0,60\n"),
        (
            "table 4.csv",
            "Table 4. Catch in numbers "
            "(millions)\n,Age,,,\nYear,1,2,+gp,Total\n2001,.1,.15,.05,.3\n2002*,.09,0,.06,.15\n* provisional",
        ),
        ("canum.csv", "Age;2001;2002\n1;100;90\n2;150;0\n3+;50;60\nTotal;300;150\n"),
        ("catch_n.csv", '"","X1","X2","X3."\n"2001",100,150,50\n"2002",90,0,60\n'),
        ("catch at age.csv", ",1,2,3\n2002,90,0,60\n2001,100,150,50\n"),
    ],
)
def test_a_report_table_reads_alike_in_each_layout(write, name, text):
    numbers = read_stock(write(text, name)).at_age["catch_n"]
    assert numbers.values == pytest.approx(WIDE.to_numpy())
    assert numbers["age"].values.tolist() == [1, 2, 3]


def test_a_workbook_and_frames_give_a_variable_each(tmp_path):
    with pd.ExcelWriter(tmp_path / "cod.xlsx") as book:
        WIDE.rename_axis("Year").to_excel(book, sheet_name="Catch numbers")
        (WIDE.T / 100).rename_axis("Age").to_excel(book, sheet_name="Table 7")
    assert any("not used: Table 7" in note for note in read_stock(tmp_path / "cod.xlsx").notes)
    from_book = read_stock(tmp_path / "cod.xlsx", columns={"catch_wt": "Table 7"})
    from_frames = read_stock({"catch_n": WIDE, "catch_wt": WIDE / 100})
    for stock in (from_book, from_frames):
        assert stock.summary()["catch"].tolist() == pytest.approx([350, 117])


def test_a_table_of_an_unknown_variable_is_asked_about(write):
    path = write("Year,1,2\n2001,0.2,0.1\n", "t3.csv")
    with pytest.raises(InputError, match=r"--column catch_n=t3\.csv"):
        read_stock(path)
    assert read_stock(path, columns={"m": "t3.csv"}).at_age["m"].values.tolist() == [[0.2, 0.1]]


def test_a_stock_shows_its_name_as_text(write):
    page = read_stock(write(TIDY), name="<cod>")._repr_html_()
    assert "&lt;cod&gt;: 2001-2002" in page and "<table" in page


def test_a_folder_takes_the_well_known_names_and_the_ages_that_have_numbers(write):
    for name in ("wmature", "maturity (old)"):
        write("Year,1,2\n2001,3,4\n", f"report/{name}.csv")
    write("Year,0,1,2,3\n2001,0,0.5,1,1\n", "report/maturity.csv")
    stock = read_stock(write("Year,1,2+\n2001,10,20\n", "report/catage.csv").parent)
    assert stock.at_age["maturity"].values.tolist() == [[0.5, 1]]
    assert any("not used: maturity (old).csv, wmature.csv" in note for note in stock.notes)
