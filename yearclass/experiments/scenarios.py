"""A study under several sets of changes: the scenarios of an experiment, or a set of operating models."""

import json
from collections import Counter, deque
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from yearclass.calibration.inference.settings import Progress
from yearclass.data.errors import InputError
from yearclass.simulate.performance.comparison import Comparison
from yearclass.study.file import Keys, Source, override, validate
from yearclass.study.run import Builder, LoadedStudy, Shared, builder_of, rehearsed
from yearclass.study.schema import Study
from yearclass.study.sections.defaults import with_like_defaults
from yearclass.study.sections.regimes import STAGES, build_regimes

_AT_ONCE = 3  # scenarios
# Scenarios that differ only in these share their fishery.
AFTER_LOADING = {
    "title", "draws", "seed", "deterministic", "periods", "keep", "discount_rate", "management", "regimes", "tune",
}  # fmt: skip


class Scenario(NamedTuple):
    """Changes by dotted key. An error opens with `label`, unless it can be given a place in the study.

    Attributes:
        home: the keys of the study's table that holds the changes.
        places: the keys of each change there.
    """

    label: str
    changes: Mapping[str, Any]
    home: Keys = ()
    places: Mapping[str, Keys] = {}


@dataclass
class _Changed(Source):
    """A study with a scenario's changes, whose errors point to where those were written."""

    home: Keys = ()
    places: dict[Keys, Keys] = field(default_factory=dict)  # by the keys that a change sets

    def error(self, keys: Keys, problem: str) -> InputError:
        if not self.home:
            return super().error(keys, problem)
        for target, place in self.places.items():
            if keys[: len(target)] == target:
                return super().error((*place, *keys[len(target) :]), problem)
        for target, place in self.places.items():  # a table that holds a change, where a number belongs
            if target[: len(keys)] == keys and place[len(keys) - len(target) - 1 :][:1] == keys[-1:]:
                return super().error(place[: len(keys) - len(target)], problem)
        return super().error(self.home, f"{'.'.join(map(str, keys))}: {problem}" if keys else problem)


class Scenarios:
    """Each scenario as a loaded study. They share the data and the fits that their changes do not touch.

    `base` has changes for all of them. A fishery is loaded once, and kept until its last scenario has had it.
    """

    def __init__(
        self,
        given: Mapping[str, Any],
        source: Source,
        base: Mapping[str, Any],
        scenarios: Sequence[Scenario],
        shared: Shared | None = None,
    ) -> None:
        self.scenarios, self.inputs, self._shared = scenarios, [*source.inputs], shared or Shared()
        self._parts = []
        self._loaded: dict[str, LoadedStudy] = {}
        for number, scenario in enumerate(scenarios):
            with self.blamed(number):
                study, origin = _changed(given, source, base, scenario)
                self._parts.append((build_regimes(study, origin), study, origin))
        if not any(scenario.home for scenario in scenarios):  # operating models take the base's
            alike = with_like_defaults([study for _, study, _ in self._parts])
            self._parts = [(part[0], study, part[2]) for part, study in zip(self._parts, alike, strict=True)]
        self._worlds = [json.dumps(study.model_dump(exclude=AFTER_LOADING), default=str) for _, study, _ in self._parts]
        self._uses = Counter(self._worlds)

    @contextmanager
    def blamed(self, scenario: int) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            label, _, home, _ = self.scenarios[scenario]
            if not getattr(error, "for_user", False) or (home and f" {home[0]}." in str(error)):
                raise
            raise InputError(f"{label}: {error}") from error

    def settings(self, scenario: int) -> Study:
        return self._parts[scenario][1]

    def builder(self, scenario: int, settings: Study | None = None) -> Builder:
        """What builds a scenario, from its own settings unless others are given."""
        _, own, source = self._parts[scenario]
        return builder_of(settings or own, replace(source, inputs=[*source.inputs]), self._shared)

    def rehearse(self, scenario: int) -> None:
        """Refuse a mistake in a scenario without starting a fit."""
        with self.blamed(scenario):
            rehearsed(self.builder(scenario), LoadedStudy.check)

    def load(self, scenario: int, progress: Progress | None) -> LoadedStudy:
        if (world := self._worlds[scenario]) not in self._loaded:
            with self.blamed(scenario):
                self._loaded[world] = self.builder(scenario)(progress, None)
            self.inputs += self._loaded[world].source.inputs
        regimes, study, source = self._parts[scenario]
        return replace(self._loaded[world], regimes=regimes, settings=study, source=source)

    def compared(self, progress: Progress | None, regimes: Collection[str] | None = None) -> Iterator[Comparison]:
        """Each scenario's results, in order. They overlap, so that the cores have work while one is compiled."""

        def run(scenario: int, loaded: LoadedStudy) -> Comparison:
            with self.blamed(scenario):
                chosen = {name: own for name, own in loaded.regimes.items() if regimes is None or name in regimes}
                return replace(loaded, regimes=chosen).run()

        running: deque[Future[Comparison]] = deque()
        with ThreadPoolExecutor(_AT_ONCE) as pool:
            for scenario, world in enumerate(self._worlds):
                running.append(pool.submit(run, scenario, self.load(scenario, progress)))
                self._uses[world] -= 1
                if not self._uses[world]:
                    del self._loaded[world]
                if len(running) == _AT_ONCE:
                    yield running.popleft().result()
            yield from (future.result() for future in running)


def _changed(
    given: Mapping[str, Any], source: Source, base: Mapping[str, Any], scenario: Scenario
) -> tuple[Study, Source]:
    origin = _Changed(**vars(replace(source, overridden=[], inputs=[*source.inputs])), home=scenario.home)
    settings = override(given, {k: v for k, v in base.items() if k not in scenario.changes}, origin, STAGES)
    for dotted, value in scenario.changes.items():
        before = len(origin.overridden)
        settings = override(settings, {dotted: value}, origin, STAGES)
        # The latest go first, since a change within an earlier one is the one that counts.
        origin.places = dict.fromkeys(origin.overridden[before:], scenario.places.get(dotted, ())) | origin.places
    return validate(settings, origin), origin
