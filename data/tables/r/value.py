"""One of R's values, whichever kind of file it came from."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(eq=False, repr=False)
class RValue:
    """A vector or a list with its attributes, which for an S4 object are its slots.

    `data` is an array of numbers (NA is NaN), a list of texts (NA is None) or of values, or None. None stands for
    NULL, for an S4 object, and for all that is not data, such as a function.
    """

    data: Any = None
    attributes: dict[str, "RValue"] = field(default_factory=dict)

    def __len__(self) -> int:
        return 0 if self.data is None else len(self.data)

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def __getitem__(self, name: str) -> "RValue":
        """A list's element, or NULL."""
        return next((value for own, value in self.items() if own == name), RValue())

    def slot(self, name: str) -> "RValue":
        """An attribute, or NULL."""
        return self.attributes.get(name, RValue())

    @property
    def names(self) -> list[str]:
        return self.slot("names").texts()

    @property
    def classes(self) -> list[str]:
        return self.slot("class").texts()

    def items(self) -> list[tuple[str, "RValue"]]:
        """A list's elements with their names, which may be empty."""
        if not isinstance(self.data, list):
            return []
        names = self.names + [""] * len(self)
        return [(name, value) for name, value in zip(names, self.data, strict=False) if isinstance(value, RValue)]

    def texts(self) -> list[str]:
        """Its texts, a factor's labels, or its numbers as R prints them. NA is empty."""
        if isinstance(self.data, np.ndarray):
            if isinstance(levels := self.slot("levels").data, list):
                labels = RValue(levels).texts()
                return [labels[int(code) - 1] if 1 <= code <= len(labels) else "" for code in self.data.tolist()]
            return ["" if value != value else f"{value:.15g}" for value in self.data.tolist()]
        return [text if isinstance(text, str) else "" for text in self.data or ()]

    def numbers(self) -> np.ndarray:
        """Its numbers in its own shape. What holds none is empty."""
        if not isinstance(self.data, np.ndarray):
            return np.zeros(0)
        shape = self.slot("dim").data
        return self.data if shape is None else self.data.reshape([int(size) for size in shape], order="F")

    def labels(self) -> list[list[str]]:
        """Its dimnames."""
        return [labels.texts() for _, labels in self.slot("dimnames").items()]
