"""The report of a comparison, as a reader uses it in Chromium."""

import csv
import io
import itertools
import json
import shutil
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from browser import chromium

import yearclass as yc
from yearclass.plots.numbers import percent, rounded
from yearclass.report.comparison import report_html
from yearclass.report.page import Page
from yearclass.simulate.performance import choice

pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")

STORED = Path(__file__).parents[1] / "stored" / "format-1"
STOCK, FLEET = "</script><script>alert(1)</script>", "<img src=x onerror=alert(2)>"
REGIMES = ['=1+1,"2"', "<!--<b>bold</b>", "__proto__"]
BLIM, FMSY, BTRIGGER = 90000, 0.27, 125000
BELOW = [1, 3, 5]  # of the 20 futures, in each regime's worst year
KEYS = ["regime", "measure", "stock", "fleet", "period"]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


@pytest.fixture(scope="module")
def run():
    """A run of the first release, with awkward names, and three regimes whose profit rises with their risk."""
    stored = yc.load_run(STORED)
    first, each = stored.results.isel(regime=[0]), []
    for gain, (name, below) in enumerate(zip(REGIMES, BELOW, strict=True)):
        own = first.assign_coords(regime=[name]).copy(deep=True)
        own["ssb"] = own["ssb"].clip(min=BLIM + 1)
        own["ssb"][{"year": -1, "draw": slice(below)}] = BLIM - 1
        own["profit"] += 1e6 * gain
        own["fbar"] *= 1 + gain / 10
        each.append(own)
    results = xr.concat(each, "regime", data_vars="minimal", coords="minimal", compat="override")
    return replace(
        stored,
        results=results.assign_coords(stock=[STOCK], fleet=[FLEET]),
        history=stored.history.assign(stock=STOCK),
        regimes=dict.fromkeys(REGIMES, stored.regimes["Quota"]),
        reference_points={STOCK: {"blim": BLIM, "fmsy": FMSY, "btrigger": BTRIGGER}},
        fits={},
    )


def written(comparison, folder):
    (folder / "report.html").write_text(report_html(comparison), encoding="utf-8")
    return folder / "report.html"


@pytest.fixture(scope="module")
def report(run, tmp_path_factory):
    return written(run, tmp_path_factory.mktemp("report"))


@pytest.fixture
def page(browser, report):
    """Whatever a test does, the page raises no error and asks for nothing but itself."""
    browser.open(report)
    yield browser
    assert browser.complaints() == []
    assert browser.requests() == [report.as_uri()]


def marked(page):
    return [name.removesuffix("\xa0★") for name in page.each("#regimes tr.choice td:first-child")]


def saved_table(page, where, folder):
    text = page.download(f"{where} .downloads button", 0, folder)
    rows = csv.DictReader(io.StringIO(text.decode("utf-8-sig")))
    words = {*KEYS, "variable"}
    return pd.DataFrame([{k: cell if k in words else float(cell or "nan") for k, cell in row.items()} for row in rows])


def test_the_verdict_follows_the_acceptable_risk_the_regimes_and_the_period(page):
    assert (marked(page), page.each("#verdict")) == ([REGIMES[0]], [])  # a risk of just 5 % is precautionary
    for risk, best in [(14.9, 0), (15, 1), (24.99, 1), (25, 2), (100, 2)]:
        page.choose("risk", risk)
        assert marked(page) == [REGIMES[best]]
        assert page.each("#regimes td:nth-child(2)", "e.className") == ["good"] * (best + 1) + ["bad"] * (2 - best)
        assert f"at most {risk}\xa0%" in page.each("#verdict")[0]
    assert f"“{REGIMES[2]}” gives the highest total profit" in page.each("#verdict")[0]
    page.click(".picker summary")
    page.click("[name=regime]", 2)
    assert (marked(page), len(page.each("#regimes tbody tr"))) == ([REGIMES[1]], 2)
    page.choose("risk", 4.9)
    page.choose("risk", -3)  # is not taken
    assert "No regime shown is precautionary" in (said := page.each("#verdict")[0])
    assert f"The lowest risk is 5.0\xa0%, under “{REGIMES[0]}”" in said
    page.choose("period", "short")  # ends before the bad year
    assert marked(page) == [REGIMES[1]]
    assert "1 year outside this period; it peaks at 15\xa0% in 2026" in page.each("#verdict")[0]
    page.click("#reset")
    assert (marked(page), page.each("#verdict"), len(page.each("#regimes tbody tr"))) == ([REGIMES[0]], [], 3)


def test_the_statistics_are_pythons_and_sort_and_save_as_text(page, run, tmp_path):
    page.click("details.view summary", 1)
    page.choose("fleet", FLEET)
    expected = run.performance().set_index(KEYS)
    for table in ("#stock-statistics", "#fleet-statistics"):
        saved = saved_table(page, table, tmp_path)
        assert set(saved["regime"]) == {f"'{REGIMES[0]}", *REGIMES[1:]}
        saved = saved.assign(regime=saved["regime"].str.removeprefix("'")).set_index(KEYS).astype(float)
        assert len(saved) >= 3 * 9
        np.testing.assert_array_equal(saved, expected.loc[saved.index, saved.columns])
    column = page.each("#fleet-statistics th").index("Profit (currency)")
    cells = f"#fleet-statistics td:nth-child({column + 1})"
    profits = [rounded(expected["value"][name, "profit", "", FLEET, "medium"]) for name in REGIMES]
    assert page.each(cells) == profits
    assert page.each(cells, "e.style.backgroundColor")[::2] == ["rgba(0, 158, 115, 0)", "rgba(0, 158, 115, 0.45)"]
    for order in (profits[::-1], profits):
        page.click("#fleet-statistics th button", column)
        assert page.each(cells) == order


def test_numbers_are_written_as_python_writes_them(page):
    sizes = np.random.default_rng(1).normal(size=500) * 10.0 ** np.linspace(-7, 11, 500)
    amounts = [*sizes, *np.arange(2000) / 8, *range(995, 200000, 50), 0.0, 9.995e6, 1e7]
    shares = [*np.arange(4001) / 4000, *np.arange(97) / 96, -0.125, 2.5]
    for write, values in ((rounded, amounts), (percent, shares)):
        assert page.js(f"{json.dumps(values)}.map({write.__name__})") == [write(value) for value in values]
    assert page.js("[riskWords(0.104, 0.1), riskWords(0.0504, 0.05)]") == ["10.4\xa0%", "5.04\xa0%"]


@pytest.mark.validation
def test_fans_and_kobe_plots_hold_the_futures_and_show_values_on_hover(page, run, tmp_path):
    page.unfold()
    own = run.results.sel(regime=REGIMES[1], stock=STOCK, year=2026)
    ssb, fbar = own["ssb"].to_numpy(), own["fbar"].to_numpy()
    page.choose("futures", 2)
    fan = saved_table(page, "#fans", tmp_path).set_index(["regime", "year"]).loc[REGIMES[1], 2026]
    expected = [*np.percentile(ssb, [5, 25, 50, 75, 95]), *ssb[:2]]
    assert list(fan["q05":"future_2"]) == pytest.approx(expected, rel=1e-6)
    assert len(page.each("#fans .future path")) == 2 * 3
    kobe = saved_table(page, "#kobe-shares", tmp_path).set_index(["regime", "year"]).loc[REGIMES[1], 2026]
    low, high = ssb < BTRIGGER, fbar > FMSY
    shares = [np.mean(where) for where in (~low & ~high, ~low & high, low & ~high, low & high)]
    assert list(kobe[1:]) == pytest.approx([np.median(ssb) / BTRIGGER, np.median(fbar) / FMSY, *shares])
    page.choose("until", 2022)
    assert set(saved_table(page, "#kobe", tmp_path)["year"]) == {2021, 2022}
    page.point_at("#tradeoff [aria-label=dot] > *")  # the chosen regime is drawn last
    assert all(words in page.each("#tradeoff [aria-label=tip]")[0] for words in (REGIMES[1], "15\xa0%"))


def test_names_stay_text_in_the_page_and_its_images_which_fit_a_phone(page, report, tmp_path):
    page.open(report, width=375)
    page.unfold()
    assert page.each("b, [onerror]") == []
    assert page.each("[name=fleet] option") == ["all", FLEET]
    assert page.each("#tradeoff .legend > span") == REGIMES
    assert len(page.each("figure > svg")) == 6
    assert page.js("document.documentElement.scrollWidth") <= 375
    image = ElementTree.fromstring(page.download("#risk .downloads button", 1, tmp_path))
    assert set(REGIMES) <= set(image.itertext())
    assert not [part for part in image.iter() if part.tag.endswith(("}script", "}b"))]
    assert page.download("#risk .downloads button", 2, tmp_path).startswith(b"\x89PNG")
    assert b"<svg" in page.download("details.fold .downloads button", 0, tmp_path)


def test_the_first_screen_has_the_answer_and_without_scripts_nothing_is_lost(page, report):
    parts = ".question, ul.answer, #tradeoff, #regimes, .overview ul.warning"
    assert page.each(parts, "e.checkVisibility() && e.getBoundingClientRect().top < 800") == [True] * 5
    assert not any(page.each("details.fold table, .static", "e.checkVisibility()"))
    page.open(report, scripts=False)
    assert page.each(".controls") == []
    assert len(page.each(".overview img, .overview table")) == 2
    assert all(page.each("img, table, li", "e.checkVisibility()"))


def test_a_view_that_fails_gives_way_to_the_fixed_report(browser, report):
    browser.open(report)
    browser.js("run.rankings = null")
    browser.choose("risk", 20)
    assert browser.each("#regimes, .static table", "e.checkVisibility()") == [False, True]


def test_folding_hides_no_warning_and_printing_nothing(browser, tmp_path):
    made = Page("A page")
    made.fold()
    made.heading("The fitted models")
    made.heading("Growth", 3)
    made.bullets(["The chains disagree."], "warning")
    made.bullets(["A detail."])
    browser.open(made.save(tmp_path, {}))
    seen = "e.checkVisibility() && e.textContent"
    assert browser.each("li", seen) == [False, "Growth: The chains disagree."]
    browser.call("Emulation.setEmulatedMedia", media="print")
    assert browser.each("li", seen) == ["A detail.", "Growth: The chains disagree."]


MIXED = """
years = 12
draws = 100
match_f = true

[stocks.roundfish]
data = "roundfish.csv"
fbar_ages = [2, 5]
recruitment = { form = "beverton-holt", a = 6.0, b = 4e-5, sigma = 0.6 }
selectivity = "mean"
maturity = "mean"
blim = 110000
PRICE

[stocks.flatfish]
data = "flatfish.csv"
fbar_ages = [3, 7]
recruitment = { form = "beverton-holt", a = 9.0, b = 3e-5, sigma = 0.6 }
selectivity = "mean"
maturity = "mean"
blim = 70000
PRICE

[management]
control = { by = "effort" }

[regimes]
high.rule = { type = "constant-f", f = 0.6 }
low.rule = { type = "constant-f", f = 0.15 }
middle.rule = { type = "constant-f", f = 0.4 }

[operating_models.Base]
weight = 2

[operating_models.Poor]
stocks.flatfish.recruitment.a = 5.0
"""
ONE_FLEET = """
[fleets."fleet {0}"]
effort = {1}
costs = {{ per_day = 900 }}
metiers.otter = {{ catchability = {{ roundfish = 1.5e-5, flatfish = {2}e-6 }} }}
"""


def mixed(folder, fleets, priced, **settings):
    for name in ("roundfish.csv", "flatfish.csv"):
        shutil.copy(yc.example("eeq") / name, folder)
    text = MIXED + "".join(ONE_FLEET.format(each, 500 + 20 * each, 3 + each % 7) for each in range(fleets))
    text = text.replace("PRICE", "price = 1500") if priced else text.replace("PRICE", "").replace("costs =", "# ")
    (folder / "study.toml").write_text(text)
    return yc.run_study(folder, settings)


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    folder = tmp_path_factory.mktemp("large")
    comparison = mixed(folder, 40, priced=True)
    return comparison, written(comparison, folder)


@pytest.mark.validation
def test_the_page_chooses_as_python_does_for_every_risk_period_model_and_set_of_regimes(browser, large, monkeypatch):
    comparison, report = large
    browser.open(report)
    names, outcomes = list(comparison.regimes), set()
    for (model, period), rows in comparison.operating_models.performance.groupby(["model", "period"]):
        browser.choose("model", model)
        browser.choose("period", period)
        risks = choice.highest_risks(rows, period)
        profits = rows.query("measure == 'profit' and fleet == 'all'").set_index("regime")["value"]
        # The choice can change only at a regime's own risk.
        limits = {0.0, 0.05, 1.0, *(min(max(own + gap, 0), 1) for own in risks["value"] for gap in (-1e-6, 0, 1e-6))}
        for limit in sorted(round(limit, 12) for limit in limits):
            monkeypatch.setattr(choice, "RISK_LIMIT", limit)
            browser.choose("risk", f"{100 * limit:.10f}")
            assert marked(browser) == [choice.chosen(risks, profits)], (model, period, limit)
            outcomes.add((marked(browser)[0], bool((risks["value"] <= limit).any())))
            for pair in itertools.combinations(range(3), 2):
                best = browser.js(f"choice.regimes = {list(pair)}; standing().best")
                assert names[best] == choice.chosen(risks.loc[[names[each] for each in pair]], profits)
            browser.js("choice.regimes = [0, 1, 2]")
    assert len(outcomes) >= 3
    assert browser.complaints() == []


@pytest.mark.validation
def test_every_statistic_of_forty_fleets_and_each_model_is_in_a_page_under_5_mb(browser, large):
    comparison, report = large
    assert report.stat().st_size < 5e6
    browser.open(report, width=375)
    browser.unfold()
    browser.choose("stock", "flatfish")
    browser.choose("fleet", "fleet 39")
    browser.choose("variable", "Effort")
    assert "of fleet 39" in browser.each("#fans figcaption")[0]
    assert browser.js("document.documentElement.scrollWidth") <= 375
    browser.choose("model", "Poor")
    assert browser.each("#fans, #kobe") == []  # the base's futures do not pass for another model's
    assert "“Poor”" in browser.each("#risk figcaption")[0]
    rows = browser.js(
        """d3.cross(run.models.keys(), run.periods.keys(), run.stocks.keys(), run.fleets.keys()).flatMap((each) => {
            [choice.model, choice.period, choice.stock, choice.fleet] = each;
            return tidy([...stockStatistics(), ...fleetStatistics(), ...statisticsOf(-1, -1)]);
        })"""
    )
    keys = ["model", *KEYS]
    found = pd.DataFrame(rows).fillna({"stock": "", "fleet": ""}).dropna(subset="value").drop_duplicates()
    found, expected = (t.set_index(keys).sort_index() for t in (found, comparison.operating_models.performance))
    pd.testing.assert_frame_equal(found.astype(float), expected, check_exact=True, check_index_type=False)
    assert browser.complaints() == []


@pytest.mark.validation
@pytest.mark.parametrize("deterministic", [False, True])
def test_a_model_whose_total_catch_is_not_kept_is_not_ranked(browser, tmp_path, deterministic):
    comparison = mixed(tmp_path, 2, priced=False, deterministic=deterministic)
    browser.open(written(comparison, tmp_path))
    browser.unfold()
    if not deterministic:
        browser.choose("risk", 100)
    browser.choose("period", "short")
    catches = comparison.results["catch"].sel(year=slice(2021, 2025)).mean("year").sum("stock").median("draw")
    assert marked(browser) == [catches.idxmax().item()]
    browser.choose("model", "Poor")
    assert (marked(browser), "not ranked" in browser.each("#verdict")[0]) == ([], True)
    assert browser.complaints() == []
