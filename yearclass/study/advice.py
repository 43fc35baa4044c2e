"""`forecast`: catch options from an assessment, a stock's files or a study."""

import os
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from yearclass.calibration.advice.options import POINTS, CatchOptions, Settings, catch_options, of_assessment
from yearclass.calibration.assessment.api import assess
from yearclass.calibration.assessment.result import Assessment
from yearclass.calibration.inference.settings import Progress
from yearclass.data import InputError, Stock, read_stock
from yearclass.simulate.base.settings import unknown
from yearclass.study.fits import Fitter
from yearclass.study.run import checked_study
from yearclass.study.sections.stocks import assessed_stock, has_assessment, read_section

SETTINGS = [setting.name for setting in fields(Settings)]


def forecast(
    source: Any, *, stock: str | None = None, progress: Progress | None = None, **settings: Any
) -> CatchOptions:
    """The catch options for the second year after the last catches, as on an ICES advice sheet.

    Args:
        source: an `Assessment`, a `Stock` or its files, or a study's .toml file. A stock without N and F is assessed
            first: by SAM if it has a configuration, and else by the state-space approximation.
        stock: which of a study's stocks, if it has several.
        settings: any of these.
            tac, last_advice: tonnes, of the intermediate year. The changes in per cent are from them.
            intermediate: that year takes its "tac", which is the default if one is given; or has the "status-quo" F,
                or the F that SAM has "estimated" for it.
            counts: whether TACs are on "catch" or on "landings".
            catches, f: further options, as lists of tonnes and of mean Fs.
            reference_points: any of fmsy, fmsy_lower, fmsy_upper, fpa, flim, blim, bpa and btrigger, over the stock's.
            biology_years, selection_years: how many last years are averaged; 3.
            recruits_since: the first year whose recruits stand for those to come; the last ten, unless given.
            start_sd: the sd of the log errors in the numbers: 0.2, or 0 if the assessment has draws.
            draws, seed: 1000 and 0.

    Returns:
        The options, with `table`, `basis` and `save(folder)`.

    Examples:
        >>> stock = yc.read_stock(yc.example("eeq") / "roundfish.csv", fbar_ages=(2, 5))
        >>> forecast(stock, f=[0.3]).table["basis"].tolist()[0]
        'F = 0'
    """
    for name in (name for name in settings if name not in SETTINGS):
        raise InputError(f"forecast: {unknown('setting', name, SETTINGS)}")
    chosen = Settings(**{name: value for name, value in settings.items() if value is not None})
    if is_study(source):
        return _of_study(Path(source), stock, chosen, progress)
    if stock is not None:
        raise InputError(f"stock is {stock!r}, but only a study has several stocks to choose from. Leave it out.")
    if not isinstance(source, Assessment | Stock):
        source = read_stock(source)
    if isinstance(source, Stock) and (has_assessment(source) or source.surveys.empty):
        return catch_options(source, {}, chosen)
    if isinstance(source, Stock):
        how: Any = {"method": "sam"} if source.configuration else {"inference": "laplace"}
        source = assess(source, **how, retro=0, progress=progress)
    return of_assessment(source, chosen)


def is_study(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and (
        Path(source).suffix == ".toml" or Path(source, "study.toml").is_file()
    )


def _of_study(path: Path, name: str | None, chosen: Settings, progress: Progress | None) -> CatchOptions:
    study, source = checked_study(path)
    if name not in study.stocks and (name is not None or len(study.stocks) > 1):
        raise InputError(f"{path}: {unknown('stock', name, study.stocks)} Name it with --stock.")
    name = name or next(iter(study.stocks))
    section = study.stocks[name]
    with source.placed("stocks", name):
        found = assessed_stock(read_section(name, section, source), section, Fitter(source, study.fitting, progress))
    points = {point: value for point in POINTS if (value := getattr(section, point)) is not None}
    stock = replace(
        found["stock"], reference_points=found["stock"].reference_points | points, sources=tuple(source.inputs)
    )
    fit = found.get("fits", {}).get("assessment")
    return catch_options(
        stock, {} if fit is None else fit.samples(), chosen, (*found.get("warnings", ()), *getattr(fit, "warnings", ()))
    )
