import numpy as np
import pytest
from scipy.special import expit

from yearclass import fit_maturity, fit_maturity_at_age, fit_selectivity_at_age, load_fit
from yearclass.data import InputError, read_stock


def last_year(fit):
    draws = fit.samples()
    return (draws["mean"] + draws["last_deviation"]).to_numpy()


def test_a_constant_table_comes_out_as_it_is(stock_of, tmp_path):
    table = [0, 0.5, 0.5, 0.4, 1]
    fit_maturity(stock_of(maturity=[table] * 6)).save(tmp_path / "fit.nc")
    fit = load_fit(tmp_path / "fit.nc")
    draws = fit.samples()
    assert np.abs(expit(draws["mean"].to_numpy()) - table).max() < 1e-12
    assert not draws["sd"].any()
    assert not draws["last_deviation"].any()
    assert any("no variation" in note for note in fit.notes)


@pytest.mark.validation
def test_selectivity_copes_with_zeros_and_tied_ages(stock_of):
    f = np.random.default_rng(0).lognormal(np.log([1, 0.05, 0.3, 0.5, 0.4, 1]), 0.15, (10, 6))
    f[:, 0], f[[2, 9], 1], f[:, 5], f[4] = 0, 0, f[:, 4], 0
    fit = fit_selectivity_at_age(stock_of(f=f), fbar_ages=(3, 4), draws=500)
    draws = fit.samples()
    assert np.abs(np.exp(last_year(fit)) - f[-1] / f[-1, 2:4].mean()).max() < 1e-6
    assert not draws["sd"].sel(age=1).any()
    assert (draws["mean"].sel(age=5) == draws["mean"].sel(age=6)).all()
    assert draws["sd"].sel(age=2).median() < 2, "a zero must not pass for a huge swing"
    assert "Left out 2015, without fishing." in fit.notes


def test_two_years_give_a_posterior_with_a_warning(stock_of):
    fit = fit_maturity_at_age(stock_of(maturity=[[0, 0.3, 0.9, 1.002], [0, 0.4, 1, 1]]), draws=500)
    assert np.abs(expit(last_year(fit)) - [0, 0.4, 1, 1]).max() < 2e-6
    assert any("only 2 years" in warning for warning in fit.warnings)


def test_one_year_is_held_constant_with_a_warning(stock_of):
    fit = fit_selectivity_at_age(stock_of(f=[[0.1, 0.4, 0.6]]), fbar_ages=(2, 3))
    assert np.exp(fit.samples()["mean"][0].to_numpy()) == pytest.approx([0.2, 0.8, 1.2])
    assert "held constant" in fit.warnings[0]


def test_a_stock_without_f_or_without_fishing_is_refused(stock_of):
    with pytest.raises(InputError, match="yearclass assess"):
        fit_selectivity_at_age(stock_of(maturity=[[0, 1]]))
    with pytest.raises(InputError, match="F is zero"):
        fit_selectivity_at_age(stock_of(f=np.zeros((5, 3))), fbar_ages=(1, 2))


def test_the_commands_reach_a_stock(shared, cli, tmp_path):
    stock = shared / "stock-objects/ices-2021/ple.27.420.csv"
    assert cli("fit", "selectivity", stock, "--fbar-ages", "2-6", "--set", "draws=500", "--out", tmp_path)[0] == 0
    f = np.exp(last_year(load_fit(tmp_path))[0]) * 0.1489  # the published mean F of 2020
    assert f[:4] == pytest.approx([0.076, 0.128, 0.190, 0.205], abs=1e-3)
    status, printed = cli("fit", "selectivity", stock, "--design", "covered")
    assert status == 2
    assert "design is not a setting" in printed


@pytest.mark.validation
def test_all_twelve_stocks_pass_and_start_from_their_last_year(shared):
    files = sorted((shared / "stock-objects/ices-2021").glob("*.csv"))
    assert len(files) == 12
    for stock in map(read_stock, files):
        last = stock.assessed().at_age.isel(year=-1)
        selectivity = fit_selectivity_at_age(stock, draws=500)
        fbar = float(last["f"].sel(age=slice(*selectivity.samples().attrs["fbar_ages"])).mean())
        assert np.exp(last_year(selectivity)[0]) * fbar == pytest.approx(last["f"].to_numpy(), abs=1e-6)
        maturity = expit(last_year(fit_maturity_at_age(stock, draws=500))[0])
        assert maturity == pytest.approx(last["maturity"].clip(0, 1).to_numpy(), abs=2e-6)
