"""R's files, on made-up objects whose figures can be worked out by hand. See made_up/make.R."""

import gzip
import lzma
import random
import shutil
import struct

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from yearclass.data import InputError, Role, read_stock, read_table
from yearclass.data.tables.r.dput import read_dput

N, W = np.array([1000, 500, 200]), np.array([1, 2, 3])
MATURE = 1100  # tonnes on 1 January
SSB = MATURE * np.exp(-0.5 * 0.3 - 0.25 * 0.2)
HEADER = b"X\n" + struct.pack(">3i", 2, 0x40202, 0x20300)


def caught(by):
    return N * by * (0.3 / by) / (0.3 / by + 0.2) * (1 - np.exp(-0.3 / by - 0.2))


@pytest.fixture
def pick(made_up):
    return lambda name, **options: read_stock(made_up / "workspace.RData", object=name, **options)


@pytest.mark.parametrize("name", ["plain", "own", "grams", "single", "mislabelled"])
def test_subclasses_and_units_give_the_same_stock(pick, name):
    stock = pick(name)
    assert stock.summary().loc[2004, ["ssb", "fbar", "catch"]].tolist() == pytest.approx([SSB, 0.3, caught(1) @ W])
    assert stock.totals["catch"][2004] == pytest.approx(caught(1) @ W)
    assert (stock.name, stock.fbar_ages) == (name, (2, 3))
    assert any("set aside" in note for note in stock.notes) == (name == "mislabelled")
    assert stock.reference_points == ({"fmsy": 0.25, "btrigger": 400} if name == "own" else {})


def test_the_option_units_overrules_a_label(pick):
    assert pick("grams", units={"weights": "kg"}).summary()["ssb"][2004] == pytest.approx(1000 * SSB)


@pytest.mark.parametrize(("name", "second"), [("sexes", 0), ("areas", 0.5 * MATURE * np.exp(-0.5 * 0.6 - 0.05))])
def test_units_and_areas_keep_numbers_catch_survivors_and_ssb(pick, name, second):
    stock = pick(name)
    last = stock.at_age.sel(year=2004)
    np.testing.assert_allclose(last["stock_n"], 1.5 * N)
    np.testing.assert_allclose(last["catch_n"], caught(1) + caught(0.5))
    np.testing.assert_allclose(
        last["stock_n"] * np.exp(-last["f"] - last["m"]), N * (np.exp(-0.5) + 0.5 * np.exp(-0.8))
    )
    assert stock.summary()["ssb"][2004] == pytest.approx(SSB + second)
    assert stock.totals["catch"][2004] == pytest.approx((caught(1) + caught(0.5)) @ W)


def test_seasons_are_summed_and_spawn_where_fish_are_mature(pick):
    stock = pick("seasons")
    last = stock.at_age.sel(year=2004, age=2)
    assert [last[name] for name in ("stock_n", "f", "m")] == pytest.approx([500, 0.9, 0.4])
    assert [last["f_before_spawning"], last["m_before_spawning"]] == pytest.approx([0.6 / 0.9, 0.25 / 0.4])
    assert stock.summary()["ssb"][2004] == pytest.approx(0.5 * MATURE * np.exp(-0.35))


def test_objects_are_found_in_lists_and_slots_and_iterations_become_draws(pick):
    for name in ("runs/base", "runs$base", "base"):
        np.testing.assert_allclose(pick(name).at_age["stock_n"].sel(year=2001, age=1), [1000, 2000, 4000])
    assert "draw" not in pick("base").at_age["m"].dims
    assert pick("base", select={"iter": 3}).at_age["stock_n"][0, 0] == 4000
    assert pick("runs$om@stock").at_age["stock_n"][0, 0] == 2000
    assert pick("plain").surveys.empty  # they may be another stock's
    surveys = pick("plain,idx").surveys.set_index(["survey", "year", "age"])
    assert surveys.loc[("Q1", 2002, 2)].tolist() == [4, 0.5, 0.75]
    assert surveys.loc[("Acoustic", 2003, -1), "index"] == 3


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        (None, {}, r"several stocks: plain \(FLStock\), own.*runs/om/stock.*--object NAME"),
        ("runs", {}, r"several stocks: runs/base \(FLStock\), runs/om/stock \(FLStock\)\."),
        ("plane", {}, "Did you mean plain"),
        ("rate", {}, r"harvest rate \(hr\)"),
        ("sexes", {"select": {"unit": "X"}}, "has no unit x. Choose from F, M"),
        ("sexes", {"select": {"sex": "F"}}, "Choose by unit, season, area or iter"),
    ],
)
def test_what_cannot_be_chosen_is_refused(pick, name, options, message):
    with pytest.raises(InputError, match=message):
        pick(name, **options)


def test_the_command_line_takes_object_and_select(made_up, cli, tmp_path):
    file, choice = made_up / "workspace.RData", ("--object", "areas", "--select", "area=south")
    assert cli("convert", file)[0] == 2
    assert cli("convert", file, *choice, "--out", tmp_path)[0] == 0
    assert pd.read_csv(tmp_path / "stock.csv")["stock_n"][0] == 500
    assert cli("init", file, *choice, "--out", tmp_path)[0] == 0
    assert 'read = { object = "areas", select = { area = "south" } }' in (tmp_path / "study.toml").read_text()
    assert "no R file" in cli("convert", tmp_path / "stock.csv", "--object", "areas")[1]


def test_a_fit_with_functions_byte_code_and_pointers_gives_its_data(made_up):
    stock = read_stock(made_up / "model.RData")
    last = stock.at_age.sel(year=2004)
    np.testing.assert_allclose(last["f"], [0.1, 0.4, 0.4])
    np.testing.assert_allclose(last["catch_n"], [60, 150, 40])
    np.testing.assert_allclose(last["landings_n"], [60, 105, 35])
    assert stock.summary().loc[2004, ["ssb", "catch"]].tolist() == pytest.approx([MATURE * np.exp(-0.15), 270 + 310])
    assert (stock.biomass, stock.surveys["index"].tolist()) == ({"Eggs": "ssb"}, pytest.approx([5, 6, 7, 8]))
    assert any("Tags are not indices" in note for note in stock.notes)
    sds = np.log(stock.with_draws(4000).at_age["f"].sel(year=2004)).std("draw")
    np.testing.assert_allclose(sds, 0.2 * np.array([1, *[np.hypot(0.25, 0.75)] * 2]), rtol=0.05)


def test_r_files_beside_a_stocks_tables_change_nothing(made_up, suite, cli):
    folder = suite().parent
    before = read_stock(folder).to_frame()
    shutil.copy(made_up / "workspace.RData", folder)
    (folder / "old.rds").write_bytes(b"\x1f\x8b broken")
    pd.testing.assert_frame_equal(read_stock(folder).to_frame(), before)
    assert "2001-2003, ages 1-3+" in cli("convert", folder)[1]


def test_a_data_frame_is_a_table(made_up):
    table = read_table(made_up / "table.rds", [Role("day", kind="date"), Role("port", kind="text")]).frame
    assert table.iloc[0][["year", "port", "day", "kg"]].tolist() == [2001, "Thyborøn", pd.Timestamp("2001-02-03"), 1.5]
    assert table.iloc[1][["port", "kg"]].isna().all()


def test_every_form_that_r_writes_gives_the_same_fit(made_up, run_r, tmp_path):
    run_r(f"""source("{(made_up / "make.R").as_posix()}"); fit <- sam()
        for (v in 2:3) {{
          for (how in c("gzip", "bzip2", "xz")) save(fit, file = paste0(how, v, ".rda"), compress = how, version = v)
          save(fit, file = paste0("text", v, ".rda"), ascii = TRUE, version = v)
          saveRDS(fit, paste0("plain", v, ".rds"), compress = FALSE, version = v)
          saveRDS(fit, paste0("hex", v, ".rds"), ascii = NA, version = v)
          writeBin(serialize(fit, NULL, xdr = FALSE, version = v), paste0("native", v, ".rds"))
        }}
        fit$obj <- NULL; dput(fit, "dput.rdat"); dump("fit", "dump.rdat")""")
    (tmp_path / "zstd.rds").write_bytes(pa.compress((tmp_path / "plain3.rds").read_bytes(), "zstd", asbytes=True))
    expected, files = read_stock(made_up / "model.RData").to_frame(), list(tmp_path.glob("*.rd*"))
    assert len(files) == 17
    for file in files:
        pd.testing.assert_frame_equal(read_stock(file).to_frame(), expected, obj=file.name)


def test_dput_is_data_and_never_code():
    value = read_dput(
        'structure(list(a = c(x = 1e+002, y = NA), `b c` = 3:1, d = "q\\"", e = NULL), class = "z")', "f"
    )[""]
    np.testing.assert_array_equal(value["a"].numbers(), [100, np.nan])
    assert (value["a"].names, value["b c"].texts(), value["d"].texts()) == (["x", "y"], ["3", "2", "1"], ['q"'])
    with pytest.raises(InputError, match="f, line 2: 'system' is not part of data"):
        read_dput('list(a = 1,\n b = system("true"))', "f")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADER + struct.pack(">2i", 14, 2**31 - 1), "bytes or more unpacked, but the limit"),
        (HEADER + struct.pack(">2i", 19, 2**30), "objects and texts or more, but the limit"),
        (HEADER + struct.pack(">2i", 19, 1) * 6000, "levels of nesting"),
        (HEADER + struct.pack(">2i", 14, 10), "cut short"),
        (HEADER + struct.pack(">i", 99), "is damaged"),
        (gzip.compress(HEADER + struct.pack(">2id", 14, 1, 1.0))[:-6], "cut short"),
        (HEADER + struct.pack(">2id", 14, 1, 1.0), "holds no FLStock"),
        (b"list(" * 200, "levels of nesting"),
        (b"list(a = 1:1e12)", "values or more, but the limit"),
        (b"list(a = c(1, 2", "cut short"),
        (b"", "is empty or damaged"),
    ],
    ids=range(11),
)
def test_a_file_past_a_limit_or_damaged_is_refused(write, content, message):
    with pytest.raises(InputError, match=message):
        read_stock(write(content, "stock.rds"))


def damaged(content, rng, is_text):
    content, at = bytearray(content), rng.randrange(len(content))
    kind = rng.randrange(4)
    if kind == 0:
        return bytes(content[:at])
    if kind == 1:
        del content[at : at + rng.choice([1, 4, 40, 400])]
    for _ in range((kind - 1) * 3):
        content[rng.randrange(len(content))] = (
            rng.choice(b"0 19-.e\n#(),x_") if is_text else rng.choice([0, 1, 2, 16, 19, 127, 255])
        )
    return bytes(content)


def fuzz(content, file, rounds, is_text=False, **options):
    """Returns how many were refused. Anything but a result or a refusal that names the file fails."""
    rng, refused = random.Random(1), 0
    for _ in range(rounds):
        file.write_bytes(damaged(content, rng, is_text))
        try:
            read_stock(file, **options)
        except InputError as error:
            assert file.stem in str(error) or str(error).startswith(("object is", *options.values()))
            refused += 1
    return refused


@pytest.mark.parametrize("rounds", [12, pytest.param(250, marks=pytest.mark.validation)])
def test_damage_to_a_binary_file_never_crashes(made_up, tmp_path, rounds):
    assert fuzz(lzma.decompress((made_up / "model.RData").read_bytes()), tmp_path / "x.rda", rounds)
    assert fuzz(gzip.decompress((made_up / "workspace.RData").read_bytes()), tmp_path / "x.rda", rounds, object="areas")


@pytest.mark.validation
@pytest.mark.parametrize(
    ("file", "rounds"),
    [("asap/ASAP_SNEMAYT_.dat", 150), ("asap/ASAP_SNEMAYT_.RDAT", 80), ("ss3/simple-3.30/Report.sso", 30)],
)
def test_damage_to_a_text_file_never_crashes(native, tmp_path, file, rounds):
    assert fuzz((native / file).read_bytes(), tmp_path / f"x.{file.rpartition('.')[2]}", rounds, is_text=True)
