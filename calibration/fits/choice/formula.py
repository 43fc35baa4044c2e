"""A formula such as "mode ~ price + catch | income", and the terms that it gives. It is never evaluated."""

import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from yearclass.calibration.fits.choice.cases import Choices
from yearclass.data.errors import InputError
from yearclass.data.tables.text import listed

CONSTANT = "constant"
MOST_COEFFICIENTS = 1000
PRIOR_SD = 10.0  # in utility, over a variable's typical range
_RESERVED = {"chain", "draw", "sample", "alternative", "vessel", "random", "log_sum", "concentration", CONSTANT}
_FACTOR = re.compile(r"(log\()?\s*(`[^`]+`|[^\W\d][\w.]*)\s*(?(1)\))")


class Factor(NamedTuple):
    variable: str
    log: bool = False
    level: int | None = None  # stands for 1 where the variable is this category


@dataclass(frozen=True)
class Formula:
    """The parts hold terms with one coefficient, with one for each alternative but the base, and with one for each."""

    response: str
    parts: tuple[tuple[tuple[Factor, ...], ...], ...]
    constants: bool

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys(factor.variable for part in self.parts for term in part for factor in term))


def _split(text: str, mark: str) -> list[str]:
    """Split at a mark that is not inside backticks."""
    return [piece.strip() for piece in re.split(rf"{re.escape(mark)}(?=(?:[^`]*`[^`]*`)*[^`]*$)", text)]


def parse(text: str) -> Formula:
    example = 'Write it as "choice ~ price + catch | income", with : for a product and log(x) for a logarithm.'
    if not isinstance(text, str) or len(text) > 5000:
        raise InputError(f"The formula must be text of at most 5000 characters. {example}")
    *response, right = _split(text, "~")
    written = _split(re.sub(r"-\s*1(?=\s*($|[+|]))", "+ 0", right), "|")
    if len(response) > 1 or len(written) > 3 or not right:
        raise InputError(f'The formula "{text}" needs one ~ and one to three parts. {example}')
    parts, constants = [], True
    for position, part in enumerate([*written, "", ""][:3]):
        words = [word for word in _split(part, "+") if word]
        # As in mlogit, a lone 0 in the first or third part only says that the part is empty.
        constants &= "0" not in words or (position != 1 and words == ["0"])
        terms = []
        for word in (word for word in words if word not in ("0", "1")):
            found = [_FACTOR.fullmatch(piece) for piece in _split(word, ":")]
            if not all(found):
                raise InputError(
                    f'The formula\'s term "{word}" cannot be read. {example} Put `backticks` round odd names.'
                )
            terms.append(tuple(Factor(match[2].strip("`"), bool(match[1])) for match in found if match))
        parts.append(tuple(dict.fromkeys(terms)))
    return Formula(response[0].strip("`") if response else "", tuple(parts), constants)


class Term(NamedTuple):
    name: str
    factors: tuple[Factor, ...]
    slots: np.ndarray  # for each alternative the position of its coefficient, or -1 for none
    by_alternative: bool

    def values(self, variables: dict[str, Any]) -> np.ndarray:
        product = np.ones((1, 1))
        for name, log, level in self.factors:
            x = variables[name]
            product = product * (np.log(x) if log else x if level is None else x == level)
        return product

    def spread(self, parameters: Any) -> Any:
        """[..., alternative], the term's coefficient for each."""
        return parameters[..., self.slots] * (self.slots >= 0)

    def uses(self, variable: str) -> bool:
        return any(factor.variable == variable for factor in self.factors)


class Design:
    """The terms of a formula for some choices, and the names of their coefficients."""

    def __init__(self, formula: Formula, choices: Choices, base: int) -> None:
        self.terms: list[Term] = []
        self.names: list[str] = []
        self.on_leaving = [name for name in choices.on_leaving if name in formula.variables]
        count, parts = len(choices.alternatives), list(formula.parts)
        yes_or_no = count == 2 and all(choices.variables[name].shape[1] == 1 for name in formula.variables)
        if yes_or_no:
            parts = [(), (*parts[0], *parts[1]), parts[2]]
        listing = [(1, ())] * formula.constants + [(i, term) for i, part in enumerate(parts) for term in part]
        for part, written in listing:
            for factors in _expanded(written, choices):
                name = _name(factors, choices) if factors else CONSTANT
                if (factors and (name in _RESERVED or name.endswith("_z"))) or name in (t.name for t in self.terms):
                    raise InputError(
                        f"{name} is in the formula twice, or is a name that is kept for the model. Change it."
                    )
                own = [j for j in range(count) if j != base or part != 1]
                slots, apart = np.full(count, -1), part == 2 or (part == 1 and not yes_or_no)
                slots[own] = len(self.names) + np.arange(len(own)) * apart
                self.names += [f"{name}[{choices.alternatives[j]}]" for j in own] if apart else [name]
                self.terms.append(Term(name, factors, slots, apart))
        if not 0 < len(self.names) <= MOST_COEFFICIENTS:
            raise InputError(
                f"The formula gives {len(self.names)} coefficients. It must give 1 to {MOST_COEFFICIENTS}."
            )

    def values(self, choices: Choices) -> list[np.ndarray]:
        return [term.values(choices.variables) for term in self.terms]

    def scales(self, values: list[np.ndarray], choices: Choices) -> np.ndarray:
        """For each coefficient, the typical size of the differences that it multiplies."""
        scales, weights = np.ones(len(self.names)), choices.available / choices.available.sum(axis=1, keepdims=True)
        for term, x in zip(self.terms, values, strict=True):
            if x.shape[1] > 1 and not term.by_alternative:
                x = x - (x * weights).sum(axis=1, keepdims=True)
            scales[term.slots[term.slots >= 0]] = np.sqrt((x**2 * weights).sum(axis=1).mean()) or 1.0
        return scales

    def dense(self, values: list[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
        """[case, alternative, coefficient], what each coefficient multiplies."""
        found = np.zeros((*shape, len(self.names)))
        for term, x in zip(self.terms, values, strict=True):
            own = np.flatnonzero(term.slots >= 0)
            if term.by_alternative or len(own) < shape[1]:
                found[:, own, term.slots[own]] = np.broadcast_to(x, shape)[:, own]
            else:
                found[..., term.slots[0]] = x
        return found

    def information(self, values: list[np.ndarray], choices: Choices) -> np.ndarray:
        """The coefficients' Fisher information if all chose by the overall shares."""
        count, usual = len(self.names), choices.chosen.sum(axis=0) + 1.0
        total, step = np.zeros((count, count)), max(1, 2_000_000 // (count * len(usual)))
        for first in range(0, len(choices), step):
            rows = slice(first, first + step)
            shares = choices.available[rows] * usual
            shares /= shares.sum(axis=1, keepdims=True)
            dense = self.dense([x[rows] if len(x) > 1 else x for x in values], shares.shape)
            dense -= shares[:, None] @ dense
            dense *= np.sqrt(shares * np.minimum(choices.chosen[rows].sum(axis=1, keepdims=True), 30))[..., None]
            total += dense.reshape(-1, count).T @ dense.reshape(-1, count)
        return total

    def check_identified(self, information: np.ndarray, values: list[np.ndarray], free: np.ndarray, place: str) -> None:
        """Refuse coefficients that no choices could tell anything about, or tell apart."""
        size = np.ones(len(self.names))
        for term, x in zip(self.terms, values, strict=True):
            size[term.slots[term.slots >= 0]] = np.mean(x**2)
        names, own = np.array(self.names), np.diag(information)
        if (flat := free & (own <= 1e-16 * size)).any():
            raise InputError(
                f"{place}: {listed(names[flat])} cannot be estimated: it never makes a difference between the "
                "alternatives of a choice. Remove it, or, if it describes the chooser, move it after the first |."
            )
        scaled = information[np.ix_(free, free)] / np.sqrt(np.outer(own[free], own[free]))
        sizes, axes = np.linalg.eigh(scaled)
        if (tied := np.abs(axes[:, sizes < 1e-10]).max(axis=1, initial=0) > 1e-4).any():
            terms = dict.fromkeys(name.partition("[")[0] for name in names[free][tied])
            raise InputError(
                f"{place}: {listed(terms)} cannot be told apart: one is a combination of the others "
                f'({listed(names[free][tied], 6)}). Remove one of them; "| 0" removes the constants.'
            )


def _expanded(written: tuple[Factor, ...], choices: Choices) -> Iterable[tuple[Factor, ...]]:
    """A term with a category stands for one term for each of its labels but the first."""

    def options(factor: Factor) -> list[Factor]:
        name, x = factor.variable, choices.variables[factor.variable]
        if factor.log and (name in choices.levels or (x <= 0).any()):
            raise InputError(f"{choices.name}: log({name}) needs numbers above zero throughout. Use {name} itself.")
        if name not in choices.levels:
            return [factor]
        present = choices.facts["present"][name]
        if len(present) < 2:
            raise InputError(f"{choices.name}: {name} cannot be estimated: it has only one value. Remove it.")
        return [factor._replace(level=level) for level in present[1:]]

    return itertools.product(*map(options, written))


def _name(factors: tuple[Factor, ...], choices: Choices) -> str:
    words = (
        f"log({name})" if log else name if level is None else f"{name}={choices.levels[name][level]}"
        for name, log, level in factors
    )
    return ":".join(words).replace("/", "_")  # NetCDF keeps the stroke for itself
