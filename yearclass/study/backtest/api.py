"""`backtest`: how the forecasts of a study, or of stocks alone, would have fared."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import pandas as pd
import scipy.optimize  # noqa: F401  # its BLAS must be loaded before its threads can be limited
from threadpoolctl import threadpool_limits

from yearclass.calibration.backtest.origins import checked_origins, choose_origins
from yearclass.calibration.backtest.projection import DRIVERS
from yearclass.calibration.backtest.result import Backtest
from yearclass.calibration.backtest.scores import COLUMNS
from yearclass.calibration.inference.results.fit import FitError
from yearclass.calibration.inference.settings import Progress
from yearclass.data import InputError, Stock
from yearclass.simulate.base.errors import SimulationError
from yearclass.simulate.performance.comparison import Comparison
from yearclass.study.backtest.cases import Findings, conditioned, forecast
from yearclass.study.backtest.cutting import PastFitter
from yearclass.study.backtest.notes import general_assumptions, general_warnings
from yearclass.study.backtest.sources import Subject, open_subject
from yearclass.study.file import Source
from yearclass.study.fits import Fitter
from yearclass.study.provenance import provenance
from yearclass.study.schema import BacktestSection, Study
from yearclass.study.sections.stocks import assessed_stock

# Under the study's [fitting]. A fit that fails its checks is scored, and reported. Storing so many fits would
# push those of runs out of the cache.
FITTING = {"chains": 2, "draws": 1000, "warmup": 300, "accept_failed": True, "cache": False}
_LONGEST = 200  # years ahead
_MOST_IN_A_RUN = 10_000  # draws


def backtest(
    source: Any,
    *,
    origins: int | Sequence[int] | None = None,
    horizon: int | None = None,
    driver: str | None = None,
    draws: int | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Backtest:
    """Condition stocks on their data up to a past year, fish them as they later were, and score the forecasts.

    Args:
        source: an assessed `Stock`, a stock's file or folder, a folder of stocks, a list of those, or a study.
        origins: the last years of data to use, as 2005, or as years before each stock's last, as -10. By default
            10, 15 and 20 years before it, where that leaves 15 years of data.
        horizon: how many years ahead to forecast; by default 10.
        driver: what is given for those years: the assessed mean "f", which is the default, or the "catch".
            A study's table `backtest` may give other defaults for these three.
        draws, seed: of the futures. By default the study's, or 1000 and 0.
        settings: changes to the study by dotted key, as in {"start_sd": 0, "recruitment.model": "ricker"}.
        progress: called with (task, done, total).

    Returns:
        The scores. A stock or an origin that fails is in their `skipped`, and stops nothing unless all fail.

    Examples:
        >>> found = backtest("cod.csv", origins=[2005, 2010])  # doctest: +SKIP
        >>> found.summary()  # doctest: +SKIP
    """
    flags = {name: value for name, value in (("draws", draws), ("seed", seed)) if value is not None}
    subject = open_subject(source, {**(settings or {}), **flags})
    given: dict[str, Any] = {"origins": origins, "horizon": horizon, "driver": driver}
    options = _options(subject.study) | {name: value for name, value in given.items() if value is not None}
    return _backtest(subject, **options, progress=progress, changed=list(settings or {}))


def with_backtest(comparison: Comparison, study: Study, source: Source, progress: Progress | None) -> Comparison:
    """A study's comparison with its backtest. Where none can be made the run is kept, and says why."""
    subject = Subject(study, replace(source, inputs=[*source.inputs], warnings=[]))
    # More draws than these would sharpen no score.
    subject = replace(subject, study=study.model_copy(update={"draws": min(study.draws, _MOST_IN_A_RUN)}))
    try:
        return replace(comparison, backtest=_backtest(subject, **_options(study), progress=progress))
    except (InputError, SimulationError, FitError) as error:
        return replace(comparison, notes=(*comparison.notes, f"No backtest could be made. {error}"))


def _options(study: Study) -> dict[str, Any]:
    return BacktestSection.model_validate({} if isinstance(study.backtest, bool) else study.backtest).model_dump()


def _check(origins: Any, horizon: Any, driver: Any) -> None:
    checked_origins(origins)
    if isinstance(horizon, bool) or not isinstance(horizon, int) or not 1 <= horizon <= _LONGEST:
        raise InputError(f"horizon is {horizon!r}. Give a whole number of years from 1 to {_LONGEST}.")
    if driver not in list(DRIVERS):
        raise InputError(f'driver is {driver!r}. Give "f" or "catch".')


def _backtest(
    subject: Subject, origins: Any, horizon: int, driver: str, progress: Progress | None, changed: Sequence[str] = ()
) -> Backtest:
    """The backtest of a study that is read already. `changed` are the keys that were set for it."""
    _check(origins, horizon, driver)
    study = subject.study.model_copy(update={"years": horizon, "fitting": FITTING | subject.study.fitting})
    source, groups, found = subject.source, subject.groups(), Findings()
    today, errors = Fitter(source, study.fitting, None), list[Exception]()
    today.options({})  # a fault of [fitting] is no fault of one stock
    report = progress or (lambda *_: None)

    def skip(names: list[str], origin: int | None, error: Exception) -> None:
        errors.append(error)
        reason = str(error) if getattr(error, "for_user", False) else f"{type(error).__name__}: {error}"
        found.skipped += [{"stock": name, "origin": origin, "reason": reason} for name in names]

    @contextmanager
    def or_skipped(names: list[str], origin: int | None = None) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # one stock's fault must not cost the others' scores
            skip(names, origin, error)

    for done, names in enumerate(groups):
        with or_skipped(names), threadpool_limits(1):  # on such small matrices BLAS's threads only spin
            data = {name: subject.read(name) for name in names}
            report("Backtest", 100 * done, 100 * len(groups))
            truth = {name: _truth(stock, subject, today, found) for name, stock in data.items()}
            first, last = max(int(s.years[0]) for s in truth.values()), min(int(s.years[-1]) for s in truth.values())
            chosen, label = choose_origins(first, last, checked_origins(origins)), ", ".join(names)
            found.warnings += [f"{label}: {chosen.note}"] * bool(chosen.note)
            for origin, reason in chosen.refused.items():
                skip(names, origin, InputError(f"{label}: {reason}"))
            for count, origin in enumerate(chosen.years, start=1):
                with or_skipped(names, origin):
                    fitter = PastFitter(source, study.fitting, None, origin=origin)
                    forecast(conditioned(data, study, fitter, driver, last), truth, study, driver, found)
                    found.uncut += fitter.uncut
                report("Backtest", 100 * done + 99 * count // len(chosen.years), 100 * len(groups))
    if not found.scores:
        raise errors[0] if errors else InputError(f"{source.name}: the years after the origins hold nothing to score.")
    report("Backtest", 100 * len(groups), 100 * len(groups))
    options = {"origins": checked_origins(origins), "horizon": horizon, "driver": driver}
    result = Backtest(
        scores=pd.DataFrame(found.scores)[COLUMNS],
        cases=pd.DataFrame(found.cases),
        skipped=pd.DataFrame(found.skipped, columns=["stock", "origin", "reason"]).astype({"origin": "Int64"}),
        history=pd.concat(found.history, names=["stock", "year"]).reset_index(),
        driver=driver,
        draws=study.draws,
        seed=study.seed,
        assumptions={"The backtest": general_assumptions(study, driver), **found.assumptions},
        provenance=provenance(study.model_dump(exclude_defaults=True) | options, source.inputs),
    )
    warnings = (*general_warnings(result, study, found.uncut, changed), *source.warnings, *found.warnings)
    return replace(result, warnings=tuple(dict.fromkeys(warnings)))


def _truth(stock: Stock, subject: Subject, fitter: Fitter, found: Findings) -> Stock:
    """The stock as assessed on all its data."""
    with subject.source.placed("stocks", stock.name):
        given = assessed_stock(stock, subject.study.stocks[stock.name], fitter)
        if given["stock"] is not stock:
            found.warnings.append(
                f"{stock.name}: what happened is taken from one assessment of all its data, made here. Each "
                "forecast starts from an assessment of the data up to its origin, so its start is not flattered."
            )
            fits = given.get("fits", {}).values()
            doubts = [
                *given.get("warnings", ()),
                *(w for fit in fits if not fit.diagnostics.passed for w in fit.warnings),
            ]
            found.warnings += [f"{stock.name}, as assessed on all its data: {doubt}" for doubt in doubts]
        return given["stock"].assessed()
