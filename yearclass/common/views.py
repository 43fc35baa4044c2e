"""The one way from a result to its figures and reports, which import the results and so cannot be imported by them."""

from pkgutil import resolve_name
from typing import Any


def draw(figure: str, axes: Any, *subject: Any) -> list[Any]:
    """Draw a figure of `yearclass.plots`, named "module:function", on these Matplotlib axes or on new ones."""
    return resolve_name("yearclass.plots.style:on_axes")(axes, resolve_name(f"yearclass.plots.{figure}"), *subject)


def report(writer: str, *subject: Any) -> Any:
    """Call a function of `yearclass.report`, named "module:function"."""
    return resolve_name(f"yearclass.report.{writer}")(*subject)
