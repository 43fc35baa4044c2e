import jax
import made_up
import numpy as np
import pytest
from made_up import knowing, path
from numpy.testing import assert_allclose

import yearclass as yc
from yearclass.simulate.base.settings import Context, bind
from yearclass.simulate.engine import status_quo_year


def books_of(fishery, *entries):
    stage = bind(yc.Misreporting(misbooked=entries), Context(fishery, 1), "books")

    @jax.jit
    def year(model, known, noise):
        truth = status_quo_year(model, known, noise)
        return truth, *stage.report(truth, True)

    return jax.tree.map(np.asarray, year(fishery.model, fishery.known, fishery.noise(0, silent=True)))


def test_the_stock_misreporting_of_temas_table_d4134a():
    tonnes = dict(zip("ABCD", (1000, 800, 600, 400), strict=True))
    one = made_up.stock()
    per_number = (one.numbers * one.f / (one.f + one.m) * -np.expm1(-one.f - one.m)) @ one.catch_wt
    stocks = [made_up.stock(name, numbers=one.numbers * landed / per_number) for name, landed in tonnes.items()]
    shares = {"AB": 5, "AC": 8, "AD": 7, "BA": 4, "BC": 8, "BD": 5, "CA": 5, "CB": 12, "DA": 3, "DB": 9, "DC": 6}
    entries = [yc.Misbooking(pair[0], share / 100, to_stock=pair[1]) for pair, share in shares.items()]

    truth, seen, landing_records = books_of(yc.Fishery(stocks), *entries)

    expected = [1000 - 200 + 74, 800 - 136 + 158, 600 - 102 + 168, 400 - 72 + 110]
    assert_allclose(seen.landings - seen.unreported, expected)
    assert_allclose(landing_records.booked["area"][:, 0], expected)
    assert_allclose(((seen.catch_n - seen.unreported_n) * truth.biology.catch_wt).sum(axis=1), expected)


def test_booking_to_the_wrong_label_conserves_the_total():
    fishery = yc.Fishery(made_up.mixed_stocks(), fleets=made_up.mixed_fleets(), seasons=2, areas={"west": 1, "east": 3})
    truth, seen, landing_records = books_of(
        fishery,
        yc.Misbooking("cod", 0.2, area="east", to_area="west", to_stock="plaice"),
        yc.Misbooking("sprat", 0.5, season=2, to_season=1),
        yc.Misbooking("plaice", 0.1, metier="beam", to_metier="gill"),
    )
    landed, booked = landing_records
    for kind in landed:
        assert_allclose(landed[kind].sum(axis=1), truth.landings)
        assert_allclose(booked[kind].sum(axis=1), seen.landings - seen.unreported)
        assert float(booked[kind].sum()) == pytest.approx(float(truth.landings.sum()))
    moved = 0.2 * landed["area"][0, 1]
    assert_allclose(booked["area"][:2] - landed["area"][:2], [[0, -moved], [moved, 0]], atol=1e-8)
    assert_allclose(booked["season"][2, 1], 0.5 * landed["season"][2, 1])


def test_unreported_landings_use_no_quota_and_are_missed_by_the_advisers():
    shortcut = {"assessment": yc.Shortcut(sd=0.0), "misreporting": yc.Misreporting(unreported=0.2)}
    found = yc.compare(
        yc.Fishery([made_up.stock()]), {"hiding": knowing(yc.ConstantCatch(2e4), **shortcut)}, deterministic=True
    )
    assert_allclose(path(found, "catch"), 2.5e4, rtol=1e-9)
    assert_allclose(path(found, "booked_by_area"), 2e4, rtol=1e-9)
    assert_allclose(path(found, "fbar_estimate"), 0.8 * path(found, "fbar"), rtol=1e-9)


def test_more_than_all_of_a_stock_cannot_be_misbooked():
    with pytest.raises(yc.SettingError, match="sum to more than 1"):
        books_of(yc.Fishery(made_up.mixed_stocks()), *[yc.Misbooking("cod", 0.6, to_stock="plaice")] * 2)
