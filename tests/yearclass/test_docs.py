"""The README and the manual: their Python runs, and their commands, keys and links exist."""

import re
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import public_api
import pytest

import yearclass as yc

ROOT = Path(__file__).parents[2]
PAGES = {path.stem: path for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}
QUICK = {"README", "formats"}
# The users' files that a page names, and the public data that stand in for them.
REAL = {
    "assessments": {"cod": "sam/cod-nsea-2015"},
    "without-ages": {"albacore.csv": "data-limited/surplus-production/albacore.csv"},
    "sam": {"cod": "sam/cod-nsea-2015"},
    "reference-points": {"cod": "sam/cod-nsea-2015"},
    "formats": {"cod": "lowestoft/cod-iceg-2014"},
    "fits": {"BITS_2009.zip": "datras/bits-2009/BITS_2009.zip"},
    "priors": {"fish.csv": "growth-maturity/black-drum/BlackDrum2001.csv"},
    "multispecies": {"baltic": "multispecies/baltic-sms-2022"},
}
STUDY = """
years = 12
draws = 200

[stocks.roundfish]
data = "roundfish.csv"
fbar_ages = [2, 5]
recruitment = { form = "beverton-holt", a = 6.0, b = 4e-5, sigma = 0.4 }
selectivity = "mean"
maturity = "mean"

[fleets.trawl]
effort = 1000
metiers.otter = { catchability = { roundfish = 5e-4 } }
"""


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.M | re.S)


def lay_out_files(page, folder):
    for file in (yc.example("eeq") / "roundfish.csv", *(yc.example().parent / "simulated-logbook").iterdir()):
        shutil.copy(file, folder)
    (folder / "study.toml").write_text(STUDY + "".join(blocks(page, "toml")[:1] if page == "experiments" else []))
    fbar = yc.read_stock(folder / "roundfish.csv", fbar_ages=(2, 5)).summary()["fbar"].tail(8)
    pd.DataFrame({"quantity": "fbar", "value": fbar}).to_csv(folder / "observed.csv")
    pd.DataFrame({"fleet": "trawl", "effort": 2000 * fbar.round(1)}).to_csv(folder / "effort.csv")
    pd.DataFrame({"year": [2020], "eur_kg": [2.5]}).to_excel(folder / "prices.xlsx", index=False)


@pytest.mark.parametrize(
    "page",
    [pytest.param(p, marks=[] if p in QUICK else pytest.mark.validation) for p in PAGES if blocks(p, "python")],
)
def test_the_python_of_a_page_runs(page, tmp_path, monkeypatch, request):
    lay_out_files(page, tmp_path)
    for name, source in REAL.get(page, {}).items():
        (tmp_path / name).symlink_to(request.getfixturevalue("shared").resolve() / source)
    monkeypatch.chdir(tmp_path)
    names = {"__name__": __name__}
    exec(compile("\n".join(blocks(page, "python")), str(PAGES[page]), "exec"), names)
    assert any(type(value).__module__.startswith("yearclass") for value in names.values())


@pytest.mark.parametrize("page", PAGES)
def test_the_commands_flags_and_links_of_a_page_exist(page):
    commands, text = public_api.commands(), text_of(page).replace("\\\n", "")
    for line in re.findall(r"(?:^ {4}|^|`)(yearclass [a-z][^`#\n]*)", text, re.M):
        if page == "README" and line.startswith("yearclass fits "):
            continue
        meant = [name for name in commands if f"{line} ".startswith(f"{name} ") or name.startswith(line.strip())]
        assert meant, line
        assert set(re.findall(r"(?<!\S)--[a-z-]+", line)) <= set(public_api.flags(commands[meant[0]])), line
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], (file, anchor)
    for block in blocks(page, "toml"):
        assert set(tomllib.loads(block)) <= set(public_api.study_keys()["Study"])


def test_every_key_of_a_study_is_in_the_manual():
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]+`", text_of("study") + text_of("areas-and-money")))))
    assert [key for keys in public_api.study_keys().values() for key in keys if key not in words] == []


def test_every_key_that_the_manual_gives_a_study_or_a_stock_exists():
    keys = public_api.study_keys()
    for heading, section in (("The top level", "Study"), ("`[stocks.NAME]`", "StockSection")):
        table = text_of("study").partition(f"## {heading}\n\n")[2].partition("\n\n")[0]
        listed = set(re.findall(r"`(\w+)`", " ".join(row.split("|")[1] for row in table.splitlines())))
        assert len(listed) > 10
        assert listed <= set(keys[section])
