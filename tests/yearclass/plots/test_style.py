"""The look that all figures share."""

from yearclass.plots.style import finish_panel, panels


def test_a_series_of_one_year_is_seen_at_its_year():
    _, (one, two) = panels(2)
    lines = [one.plot([1979], [5.0])[0], two.plot([1979, 1980], [5.0, 6.0])[0]]
    for ax in (one, two):
        finish_panel(ax, "SSB")
    assert [line.get_marker() for line in lines] == ["o", "None"]
    assert one.get_xlim() == (1978, 1980)
