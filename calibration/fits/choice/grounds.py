"""Grounds that closed or opened, as the logbook itself shows them."""

from typing import NamedTuple

import numpy as np

from yearclass.calibration.fits.choice.diary import Diary

LEAST_SHARE, LEAST_TRIPS = 0.03, 20  # in the year in which the ground was fished
FALL = 10  # times less in the other year
MOST_CHANGES = 4  # of each kind


class Change(NamedTuple):
    """On this day, the first of a month, these alternatives closed or opened."""

    day: int
    kind: str
    alternatives: np.ndarray


def changes(diary: Diary, earliest: int) -> list[Change]:
    """The largest changes from the day `earliest` on. Two of a kind are a year apart or more.

    Whole years are compared, so a ground that is fished in one season only is not taken to close. Why a ground was
    left, by law or because it was fished out, the trips do not tell.
    """
    month = diary.trips["left"].to_numpy().astype("datetime64[D]").astype("datetime64[M]").astype(int)
    counts = np.zeros((np.ptp(month) + 2, len(diary.nearness)))
    np.add.at(counts, (month - month.min() + 1, diary.trips["alternative"].to_numpy()), 1)
    yearly = counts.cumsum(axis=0)[12:] - counts.cumsum(axis=0)[:-12]
    before, after = yearly[:-12], yearly[12:]
    days = (month.min() + 12 + np.arange(len(before))).astype("datetime64[M]").astype("datetime64[D]").astype(int)
    found = []
    for kind, (busy, idle) in {"closed": (before, after), "opened": (after, before)}.items():
        high, low = (x / np.maximum(x.sum(axis=1, keepdims=True), 1) for x in (busy, idle))
        changed = (high >= LEAST_SHARE) & (busy >= LEAST_TRIPS) & (low <= high / FALL)
        # The other year must have had trips enough for their absence from the ground to mean something.
        changed &= high * idle.sum(axis=1, keepdims=True) >= LEAST_TRIPS / 2
        size = ((high - low) * changed).sum(axis=1) * (days >= earliest)
        for _ in range(MOST_CHANGES):
            if size.max(initial=0) > 0:
                best = int(size.argmax())
                found.append(Change(int(days[best]), kind, changed[best]))
                size[max(best - 11, 0) : best + 12] = 0
    return sorted(found, key=lambda change: change.day)
