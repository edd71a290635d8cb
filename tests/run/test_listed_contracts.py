"""A file of only the contracts that still trade, as free sources give it."""

import pytest

import fcast

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def still_listed(quotes):
    return quotes[quotes["expiry"] >= quotes["date"].max()]


def widths(quotes):
    """Of the nearest six contracts' 80% ranges a month ahead: as published, and in the paths."""
    results = fcast.forecast("auto", quotes, 1)
    nearest = results.tables["contract_outlook"].query("model == 'auto'").head(6)
    prices = fcast.simulate(results).groupby("contract", observed=True)["price"]
    drawn = (prices.quantile(0.9) - prices.quantile(0.1))[nearest["contract"]]
    return (nearest["q90"] - nearest["q10"]).mean(), drawn.mean()


@pytest.mark.parametrize("name", ["henry_hub", "wti_contracts", "markets/corn", "markets/cocoa"])
def test_ranges_and_paths_are_about_as_wide_as_from_the_whole_history(real_data, name):
    """WTI's file ends in a crash, where only the earlier years say what is usual."""
    whole = fcast.read_quotes(real_data / f"{name}.csv.gz").query("date >= '2007'")
    assert widths(still_listed(whole)) == pytest.approx(widths(whole), rel=0.25)


def test_auto_gives_a_risk_and_says_that_there_is_no_backtest(command):
    still_listed(fcast.read_quotes("synthetic", years=8)).to_csv("listed.csv", index=False)
    done = command("data=file", "data.path=listed.csv", "model=auto", "horizon=1", "out=run")
    said = " ".join(done.output.split())
    assert "There is no backtest" in said and "jointnet's 80% ranges held" in said
    risk = fcast.risk("run", {"Jun-15": 1}, multiplier=1000)
    assert risk.history.empty and (risk.risk.query("metric == 'var_95'")["value"] > 0).all()


@pytest.mark.parametrize("model", ["ftdnn", "ar1", "lstm"])
def test_a_model_that_needs_past_curves_says_so_and_names_auto(model):
    with pytest.raises(fcast.UnmetNeedError, match=r"history.*model=auto"):
        fcast.forecast(model, still_listed(fcast.read_quotes("synthetic", years=8)), 1)
