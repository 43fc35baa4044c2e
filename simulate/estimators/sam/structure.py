"""Which parameters a SAM model has, and where each one acts."""

from dataclasses import dataclass

import numpy as np

Places = tuple[int, ...]  # positions in the vector of parameters, with NONE where no parameter acts
NONE = -1


@dataclass(frozen=True)
class Correlated:
    """Observations of one fleet whose errors are correlated. They are neighbouring columns.

    `places` are the log distances between neighbours, or if `unstructured` the rows of a triangular factor.
    """

    first: int
    size: int
    unstructured: bool
    places: Places


@dataclass(frozen=True)
class Structure:
    """A configuration laid over one set of data. Observations are the catch at each age, then the survey series.

    A year's state is log N at each age, followed by the log Fs.
    """

    labels: tuple[str, ...]  # of the parameters, which are all unbounded
    f_states: tuple[int, ...]  # by age, which F it has; NONE for an age that is not fished
    f_sd: Places  # by F
    f_correlation: int
    f_falls_with_distance: bool  # or else all pairs are alike
    n_sd: Places  # by age; the first is the recruits'
    recruitment: str  # "walk", "levels", "ricker" or "beverton-holt"
    curve: Places  # log a and log b, or the log recruits of each period
    breaks: tuple[int, ...]  # the last year of each period but the latest
    measures: tuple[str, ...]  # by series: "numbers", "older" for a plus group of its own, or a quantity without ages
    catchability: Places  # by observation, like the next three
    power: Places
    sd: Places
    link: Places
    spans: tuple[tuple[int, int], ...]  # by observation, years that its table has even if they are empty
    correlated: tuple[Correlated, ...]
    multipliers: tuple[tuple[int, Places], ...]  # a year, and the places by age

    @property
    def ages(self) -> int:
        return len(self.f_states)

    @property
    def size(self) -> int:
        """Of a year's state."""
        return self.ages + len(self.f_sd)

    def f_ages(self) -> list[int]:
        """The first age of each F, by position."""
        return [self.f_states.index(state) for state in range(len(self.f_sd))]

    def averaged(self, *parts: tuple[Places, np.ndarray]) -> np.ndarray:
        """Parameters from the values wanted at their places, as the mean where they share one. The rest are zero."""
        places, values = (np.concatenate(column) for column in zip(*parts, strict=True))
        used, size = places != NONE, len(self.labels)
        total, count = (np.bincount(places[used].astype(int), weights, size) for weights in (values[used], None))
        return total / np.maximum(count, 1)
