"""A study's [pairs] of regimes, and how far their differences rest on assumed values."""

from collections.abc import Iterable, Iterator

import pandas as pd

from yearclass.data.tables.text import listed, suggestion
from yearclass.experiments.models import scenario_of
from yearclass.experiments.scenarios import Scenario
from yearclass.simulate.performance.comparison import Comparison
from yearclass.simulate.performance.pairs import AS_ASSUMED, ROW, Pairs, changes_between
from yearclass.study.file import Source
from yearclass.study.schema import Study
from yearclass.study.sections.regimes import STAGES, STANDARD

_HERE = "sensitivity"


def read_cases(study: Study, source: Source) -> list[Scenario]:
    """Check the pairs, and give the scenario of each case of [sensitivity]."""
    regimes = list(study.regimes or STANDARD)
    for name, pair in study.pairs.items():
        keys = ("pairs", name, "regimes")
        for regime in (regime for regime in pair.regimes if regime not in regimes):
            raise source.error(
                keys, f"there is no regime {regime}.{suggestion(regime, regimes)} Known: {listed(regimes)}."
            )
        if pair.regimes[0] == pair.regimes[1]:
            raise source.error(keys, "names one regime twice. Name two.")
    if study.sensitivity is None:
        return []
    if not study.pairs:
        raise source.error((_HERE,), "is for pairs of regimes, and there are none. Add [pairs], or remove it.")
    cases = []
    for name, table in study.sensitivity.cases.items():
        if not table or name == AS_ASSUMED:
            raise source.error((_HERE, "cases", name), "needs a name of its own and a change, such as m_factor = 1.2.")
        case = scenario_of(table, (_HERE, "cases", name), study, source, also={"management", "regimes", *STAGES})
        cases.append(case._replace(label=f"The case “{name}”"))
    return cases


def paired_regimes(study: Study) -> list[str]:
    return list(dict.fromkeys(regime for pair in study.pairs.values() for regime in pair.regimes))


def with_pairs(base: Comparison, study: Study, cases: Iterable[tuple[str, Comparison]]) -> Comparison:
    """Give a comparison its pairs. A case has fewer draws, so it counts by how far it moves those same draws."""
    regimes = {name: (pair.regimes[0], pair.regimes[1]) for name, pair in study.pairs.items()}
    found = changes_between(base, regimes).set_index(ROW)

    def shifted() -> Iterator[pd.DataFrame]:
        yield found.assign(case=AS_ASSUMED)
        usual = None
        for name, comparison in cases:
            if usual is None:
                usual = changes_between(base, regimes, comparison.results.sizes["draw"]).set_index(ROW)
            moved = changes_between(comparison, regimes).set_index(ROW)["change"] - usual["change"]
            yield (found["change"] + moved).reindex(found.index).to_frame().assign(case=name)

    table = pd.concat(shifted()).reset_index()
    notes = {name: pair.note for name, pair in study.pairs.items()}
    draws = 0 if study.sensitivity is None else min(study.sensitivity.draws, base.results.sizes["draw"])
    vars(base)["pairs"] = Pairs(regimes, notes, table, draws)  # a copy would score all its draws again
    return base
