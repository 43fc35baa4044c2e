"""Leaving out a stock's youngest ages."""

from dataclasses import replace

from yearclass.data.errors import InputError
from yearclass.data.stocks.stock import Stock


def from_age(stock: Stock, age: int | None) -> Stock:
    """The stock and its surveys from this age on, with a note of the share of the catch and SSB that is left out."""
    if age is None:
        return stock
    ages = stock.ages.tolist()
    if isinstance(age, bool) or age not in ages[:-1]:
        held = f"Choose one within {ages[0]}-{ages[-2]}." if len(ages) > 1 else "It has too few ages."
        raise InputError(f"{stock.name}: first_age cannot be {age!r}. {held}")
    if age == ages[0]:
        return stock
    age, fbar_ages, surveys, notes = int(age), stock.fbar_ages, stock.surveys, []
    if fbar_ages and fbar_ages[0] < age:
        fbar_ages = (age, max(fbar_ages[1], age))
        notes.append(f"Mean F is now over ages {age}-{fbar_ages[1]}, and differs from the assessment's.")
    if not surveys.empty:
        surveys = surveys[~surveys["age"].between(0, age - 1)].reset_index(drop=True)
    older = replace(stock, at_age=stock.at_age.sel(age=slice(age, None)), surveys=surveys, fbar_ages=fbar_ages)
    before, after = stock.summary(), older.summary()
    lost = [
        f"{100 * (1 - after[name][known].sum() / before[name][known].sum()):.1f} % of {words}"
        for name, words in (("catch", "the catch in weight"), ("ssb", "SSB"))
        if name in before and name in after and (known := before[name] > 0).any()
    ]
    gave = f" The younger ones gave {' and '.join(lost)}." if lost else ""
    return replace(older, notes=(*stock.notes, f"Recruits are of age {age}, the first that is kept.{gave}", *notes))
