"""A study's table of a stock's areas and seasons."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from yearclass.simulate.operating.stocks.description import Habitat
from yearclass.study.file import Source
from yearclass.study.schema import HabitatSection, Study
from yearclass.study.sections.arrays import array_of


def build_habitat(name: str, section: HabitatSection, ages: Sequence[int], study: Study, source: Source) -> Habitat:
    areas, seasons = {"area": list(study.areas)}, {"season": range(1, study.seasons + 1)}
    axes: dict[str, Any] = {
        "distribution": areas | {"age": list(ages)},
        "migration": seasons | {"from": areas["area"], "to": areas["area"], "age": list(ages)},
        **dict.fromkeys(("nursery", "nursery_outstanding", "spawning_success", "spawning_success_outstanding"), areas),
        **dict.fromkeys(("recruit_seasons", "spawning_seasons", "condition"), seasons),
    }
    fills = {"migration": np.nan, "condition": 1.0}
    parts = {
        key: array_of(
            getattr(section, key), own, source, ("stocks", name, "habitat", key), {"stock": name}, fills.get(key, 0.0)
        )
        for key, own in axes.items()
    }
    if (moves := parts["migration"]) is not None:
        # Fish stay unless the file says that they move.
        staying = np.eye(len(study.areas), dtype=bool)[..., None] & np.isnan(moves)
        left = np.maximum(1 - np.nansum(moves, axis=2, keepdims=True), 0.0)
        parts["migration"] = np.where(staying, left, np.nan_to_num(moves))
    return Habitat(**parts, birth_groups=section.birth_groups)
