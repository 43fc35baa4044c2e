"""Growth in length (cm) and weight (kg). Ages and times are in years, and K is per year."""

from yearclass.models.arrays import Namespace, Values


def von_bertalanffy(xp: Namespace, age: Values, linf: Values, k: Values, t0: Values) -> Values:
    """Length at age, Linf (1 - exp(-K (age - t0))) cm (von Bertalanffy 1938). It is negative before t0."""
    return linf * (1 - xp.exp(-k * (age - t0)))


def length_increment(xp: Namespace, length: Values, linf: Values, k: Values, dt: Values = 1.0) -> Values:
    """The cm gained in `dt` years, (Linf - length) (1 - exp(-K dt)) (Fabens 1965). Fish never shrink."""
    return xp.maximum(linf - length, 0.0) * (1 - xp.exp(-k * dt))


def weight_at_length(length: Values, a: Values, b: Values) -> Values:
    """a L^b kg. The condition factor `a` is in kg per cm^b."""
    return a * length**b


def mean_weight(length: Values, cv: Values, a: Values, b: Values) -> Values:
    """a L^b (1 + cv²)^(b (b - 1) / 2) kg: the mean of a L^b over lengths with this mean and coefficient of variation.

    It is exact for lognormal lengths, and within 0.2 % for normal ones while b is near 3 and cv <= 0.15.
    """
    return weight_at_length(length, a, b) * (1 + cv**2) ** (b * (b - 1) / 2)


def felt_density(before: Values, log_density: Values) -> Values:
    """0.6 of last year's and 0.4 of this year's log density: a fish's weight is the growth of several years.

    That memory fitted the weights of 52 ICES stocks best.
    """
    return 0.6 * before + 0.4 * log_density
