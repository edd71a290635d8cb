import numpy as np
import pandas as pd
import pytest

import fcast

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QUANTILES = ["q05", "q10", "q25", "q50", "q75", "q90", "q95"]


def run(quotes, model="ar1"):
    options = {"root": "DEB", "max_maturity": 720}
    return fcast.forecast(model, quotes, [1, 3], data_options=options, backtest={"start": "2018"})


@pytest.fixture(scope="module")
def results(power):
    return run(power.quotes)


@pytest.fixture(scope="module")
def settlements(power):
    return power.quotes.set_index(["date", "delivery_start", "delivery_end"])["settle"].to_dict()


def period(row):
    return row.delivery, row.delivery + pd.offsets.MonthEnd(row.months)


def test_a_strip_is_forecast_as_the_mean_of_its_months_hours(power, results, settlements):
    strips = results.tables["strip_outlook"].query("model == 'ar1' and horizon == 1")
    months = results.tables["contract_outlook"].query("model == 'ar1' and horizon == 1")
    assert strips["strip"].tolist() == [
        *("Q2-20", "Q3-20", "Q4-20", "Q1-21", "Cal-21", "Q2-21", "Cal-22")
    ]
    forecasts = months["forecast"].set_axis(pd.period_range("2020-02", "2022-12", freq="M"))
    assert months["inferred"].tolist() == [False] * 3 + [True] * 32
    for row in strips.itertuples():
        inside = pd.period_range(*period(row), freq="M")
        assert row.settle == settlements[row.origin, *period(row)]
        assert row.forecast == pytest.approx(
            np.average(forecasts[inside], None, power.hours[inside])
        )


def test_only_what_traded_is_scored(power, results, settlements):
    strips = results.tables["strip_forecasts"]
    assert len(strips) > 500
    for row in strips.itertuples():
        assert row.actual == settlements[row.target_date, *period(row)]
    quoted = set(zip(power.quotes["date"], power.quotes["settle"], strict=True))
    for row in results.contract_forecasts.itertuples():
        assert {(row.origin, row.settle), (row.target_date, row.actual)} <= quoted
    held = results.tables["holdings"].merge(results.contract_forecasts, how="left")
    assert held["actual"].notna().all()
    marked = results.forecasts.groupby("series")["inferred"].mean()
    assert marked["30"] == 0 and marked["240"] == 1


def test_the_scores_of_the_front_year(results):
    rows = results.tables["strip_forecasts"].query(
        "model == 'ar1' and horizon == 3 and months == 12"
    )
    front = rows.sort_values("delivery").drop_duplicates("origin")
    scores = (
        results.metrics.query("model == 'ar1' and horizon == 3").groupby("metric")["value"].last()
    )
    rmse = np.sqrt(((front["forecast"] - front["actual"]) ** 2).mean())
    assert scores["front_year_rmse"] == pytest.approx(rmse)
    inside = front["actual"].between(front["q10"], front["q90"]).mean()
    assert scores["front_year_coverage_80"] == pytest.approx(inside)


def test_a_range_is_as_wide_as_the_moves(results):
    """Every price moves by 2% a week, so an 80% range spans about 11% of it after a month."""
    rows = results.tables["strip_forecasts"].query("model == 'rolldown' and horizon == 1")
    widths = (rows["q90"] - rows["q10"]) / rows["settle"]
    assert 0.08 < widths.mean() < 0.16 and widths.min() > 0.04


def test_no_later_quote_changes_a_forecast(power, results):
    is_later = power.quotes["date"] > "2018-12-31"
    noise = np.random.default_rng(1).uniform(1, 2, len(is_later))
    changed = run(power.quotes.assign(settle=power.quotes["settle"] * noise**is_later))
    for title in ("strip_forecasts", "contract_forecasts"):
        one, other = (
            each.tables[title].query("origin <= '2018-12-31'")[["forecast", *QUANTILES]]
            for each in (results, changed)
        )
        np.testing.assert_allclose(one, other, rtol=1e-9)


def test_saved_and_combined(power, results, tmp_path):
    fcast.save_results(results, tmp_path / "run")
    outlook = results.tables["strip_outlook"].query("model == 'ar1'")
    again = fcast.predict(tmp_path / "run" / "models" / "ar1.pt", power.quotes, by="strip")
    pd.testing.assert_frame_equal(again, outlook)
    combined = fcast.combine([tmp_path / "run"], ["ar1", "rw"]).tables["strip_outlook"]
    forecasts = combined.pivot(index=["horizon", "strip"], columns="model", values="forecast")
    assert np.allclose(forecasts["combination"], (forecasts["ar1"] + forecasts["rw"]) / 2)
    assert "Cal-22" in (tmp_path / "run" / "report.html").read_text()
