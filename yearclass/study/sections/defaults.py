"""The defaults of a study's stock."""

from collections.abc import Sequence
from typing import Any

from yearclass.calibration.conditioning.future.defaults import BIOLOGY, Chosen, choose_defaults
from yearclass.calibration.fits.defaults import BACKTESTED, CLASSIC, learnt_for
from yearclass.study.file import Keys, Source
from yearclass.study.keywords import FIT_OPTIONS
from yearclass.study.schema import StockSection, Study

# Keys of a recruitment table that say where its data are or how to sample, and nothing of the model.
_NO_STATEMENT = {"data", "read", "lag", "unfished_spr", *FIT_OPTIONS} - {"priors"}


def defaults_of(section: StockSection, study: Study) -> Chosen:
    """As the study names them. None leaves the choice to the stock's stored fit of recruitment."""
    table, given = section.recruitment, _named(section, study)
    if given is None and "fit" in table:
        return Chosen(None)
    own = table if table.keys() - _NO_STATEMENT or (section.assess is not None and not table) else None
    stated = [name for name in BIOLOGY if name in section.model_fields_set and getattr(section, name) not in (None, {})]
    return choose_defaults(given, own, stated)


def with_like_defaults(studies: Sequence[Study]) -> list[Study]:
    """A stock that is classic in some scenario, for what is stated there, is so in all that do not name its defaults.

    Otherwise a factor's effect would be mixed up with that of the defaults.
    """

    def unnamed(study: Study) -> dict[str, StockSection]:
        return {name: own for name, own in study.stocks.items() if _named(own, study) is None}

    def having(defaults: str, study: Study) -> list[str]:
        return [name for name, own in unnamed(study).items() if defaults_of(own, study).defaults == defaults]

    classic, found = {name for study in studies for name in having(CLASSIC, study)}, []
    for study in studies:
        names = classic.intersection(having(BACKTESTED, study))
        changed = {name: study.stocks[name].model_copy(update={"defaults": CLASSIC}) for name in names}
        found.append(study.model_copy(update={"stocks": study.stocks | changed}))
    return found


def _named(section: StockSection, study: Study) -> Any:
    return section.defaults or study.defaults or section.recruitment.get("defaults")


def located(defaults: object, keys: Keys, source: Source) -> object:
    """A file of learnt parameters is found as the study's other files are."""
    if isinstance(defaults, str) and defaults not in (BACKTESTED, CLASSIC) and defaults.lower().endswith(".toml"):
        defaults = source.path(defaults, keys)
    if defaults is not None:
        with source.placed(*keys):
            learnt_for(defaults)
    return defaults
