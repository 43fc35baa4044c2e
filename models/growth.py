"""Growth in length (cm) and weight (kg). `xp` is the array namespace."""

from typing import Any


def von_bertalanffy(xp: Any, age: Any, linf: Any, k: Any, t0: Any) -> Any:
    """Length at an age in years: Linf (1 - exp(-K (age - t0))). It is negative before t0."""
    return linf * (1 - xp.exp(-k * (age - t0)))


def length_increment(xp: Any, length: Any, linf: Any, k: Any, dt: Any = 1.0) -> Any:
    """The length gained in `dt` years: (Linf - length) (1 - exp(-K dt)). Fish never shrink."""
    return xp.maximum(linf - length, 0.0) * (1 - xp.exp(-k * dt))


def weight_at_length(length: Any, a: Any, b: Any) -> Any:
    """a L^b. The condition factor `a` is in kg per cm^b."""
    return a * length**b


def mean_weight(length: Any, cv: Any, a: Any, b: Any) -> Any:
    """The mean of a L^b over lengths with this mean and coefficient of variation.

    It is exact for lognormal lengths, and within 0.2 % for normal ones while b is near 3 and cv <= 0.15.
    """
    return weight_at_length(length, a, b) * (1 + cv**2) ** (b * (b - 1) / 2)
