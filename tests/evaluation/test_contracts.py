"""Scores and profits on contracts, against plain loops."""

from copy import deepcopy

import numpy as np
import pandas as pd
import pytest

import fcast
from fcast import evaluation
from fcast.evaluation.contracts import AlignedContracts
from fcast.evaluation.run_scores import add_scores
from fcast.results import QUANTILE_COLUMNS

OPTIONS = {"years": 8, "maturities": [30, 120, 240]}
COST, MULTIPLIER, TICK = 7, 1000, 0.01


@pytest.fixture(scope="module")
def results():
    model = {"model": "var1", "name": "m"}
    return fcast.forecast(
        model, "synthetic", [1, 3], data_options=OPTIONS, evaluation={"cost": COST}
    )


def figures(metrics, model="m", horizon=3, column="value"):
    rows = metrics[(metrics["model"] == model) & (metrics["horizon"] == horizon)]
    return rows.set_index(["series", "metric"])[column].to_dict()


def scored(results, **tables):
    given = {"holdings": results.tables["holdings"], "contracts": results.contract_forecasts}
    table = pd.concat([results.forecasts, results.spread_forecasts])
    return fcast.score(table, results.panel, multiplier=MULTIPLIER, cost=COST, **given | tables)


def test_contracts_are_scored_against_staying_put(results):
    rows = results.contract_forecasts.query("model == 'm' and horizon == 3")
    actual = rows["actual"]
    error, put = rows["forecast"] - actual, rows["settle"] - actual
    losses = [(each**2).groupby(rows["origin"]).mean() for each in (error, put)]
    pinball = [
        np.maximum(level * (actual - rows[name]), (level - 1) * (actual - rows[name]))
        for name, level in ((name, int(name[1:]) / 100) for name in QUANTILE_COLUMNS)
    ]
    expected = {
        "count": len(rows),
        "rmse": (error**2).mean() ** 0.5,
        "rmse_stays_put": (put**2).mean() ** 0.5,
        "rmse_ratio": ((error**2).sum() / (put**2).sum()) ** 0.5,
        "mae": error.abs().mean(),
        "mae_stays_put": put.abs().mean(),
        "mae_ratio": error.abs().sum() / put.abs().sum(),
        "pvalue": evaluation.cosine_test(*losses, 3).pvalue,
    }
    ranged = results.contract_forecasts.query("horizon == 3").groupby("origin")["q50"]
    common = rows["origin"].map(ranged.count() == ranged.size())
    expected["pinball"] = np.mean([each[common] for each in pinball])
    for percent, low, high in ((50, "q25", "q75"), (80, "q10", "q90"), (90, "q05", "q95")):
        expected[f"coverage_{percent}"] = actual.between(rows[low], rows[high])[common].mean()
    ours = figures(results.metrics)
    assert {name: ours["all", f"contract_{name}"] for name in expected} == pytest.approx(expected)

    tests = results.tables["contract_tests"].set_index(["model", "horizon"])
    assert tests.loc[("m", 3), ["rmse_ratio", "pvalue"]].tolist() == pytest.approx(
        [expected["rmse_ratio"], expected["pvalue"]]
    )
    np.testing.assert_allclose(
        tests.loc["m", "holm_pvalue"], evaluation.holm(tests.loc["m", "pvalue"])
    )
    assert tests.loc["rw", "holm_pvalue"].isna().all()


def test_each_contract_is_traded_on_its_own_forecast(results):
    quotes = fcast.read_quotes("synthetic", years=8)
    price = dict(
        zip(zip(quotes["date"], quotes["contract"], strict=True), quotes["settle"], strict=True)
    )
    holdings = results.tables["holdings"].query("horizon == 3")
    holdings = holdings.drop(holdings.index[[2, 4]])  # two series have no contract at an origin
    rows = results.contract_forecasts.query("model == 'm' and horizon == 3")
    rows = {(row.origin, row.contract): row for row in rows.itertuples()}
    profits, best = {"30": [], "120": [], "240": [], "30_less_240": []}, []
    for origin, held in holdings.groupby("origin"):
        signal, gain = {}, {}
        for series, name in zip(held["series"], held["contract"], strict=True):
            row = rows[origin, name]
            signal[series] = row.forecast - price[origin, name]
            gain[series] = MULTIPLIER * (price[row.target_date, name] - price[origin, name])
            if abs(signal[series]) > TICK:
                profits[series].append(np.sign(signal[series]) * gain[series] - COST)
        if "240" in signal and abs(signal["30"] - signal["240"]) > 2 * COST / MULTIPLIER:
            side = np.sign(signal["30"] - signal["240"])
            profits["30_less_240"].append(side * (gain["30"] - gain["240"]) - 2 * COST)
        long, short = max(signal, key=signal.get), min(signal, key=signal.get)
        if signal[long] - signal[short] > 2 * COST / MULTIPLIER:
            best.append(gain[long] - gain[short] - 2 * COST)
    profits["all"] = profits["30"] + profits["120"] + profits["240"]
    ours = figures(scored(results, holdings=holdings))
    for series, made in profits.items():
        assert ours[series, "trading_potential_held"] == pytest.approx(sum(made))
        assert ours[series, "position_profit_held"] == pytest.approx(np.mean(made))
    assert ours["all", "spread_profit_held"] == pytest.approx(sum(best))


@pytest.mark.parametrize("tables", [{}, {"contracts": None}])
def test_rolldown_trades_no_contract(results, tables):
    metrics = scored(results, **tables).query("model == 'rolldown'")
    held = metrics[metrics["metric"].str.contains("_held")]
    assert len(held) == 42 and (held["value"] == 0).all()
    profits = held[held["metric"] != "position_share_held"]
    assert (profits["note"] == "no trade was signalled").all()
    assert figures(results.metrics, "rolldown")["all", "contract_rmse_ratio"] == 1


def test_models_are_compared_on_the_contracts_that_all_of_them_forecast(results):
    table = results.contract_forecasts
    lacking = table.index[(table["model"] == "rw") & (table["horizon"] == 3)][:5]
    fewer = table.drop(lacking).query("model != 'rolldown'")
    metrics = scored(results, contracts=fewer.drop(columns=list(QUANTILE_COLUMNS)))
    count = figures(results.metrics)["all", "contract_count"]
    assert figures(metrics)["all", "contract_count"] == count - 5
    assert "no quantiles" in figures(metrics, column="note")["all", "contract_coverage_80"]
    for metric in ("contract_rmse", "contract_pvalue", "trading_potential_held"):
        assert np.isnan(figures(metrics, "rolldown")["all", metric])
        assert "no forecasts by contract" in figures(metrics, "rolldown", 3, "note")["all", metric]


def test_the_order_of_rows_and_other_models_origins_and_contracts_change_nothing(results):
    table, holdings = results.contract_forecasts, results.tables["holdings"]
    strangers = [
        table.query("model == 'm'").assign(model="other", forecast=0.0),
        table[table["origin"] == table["origin"].min()].assign(origin=pd.Timestamp("1990")),
    ]
    first = holdings.iloc[0]  # so that the very first row is one that is traded
    is_first = (table["origin"] == first["origin"]) & (table["contract"] == first["contract"])
    mixed = pd.concat([table[is_first], table[~is_first].iloc[::-1], *strangers])
    more = pd.concat([holdings, holdings.iloc[:1].assign(series="999")])
    pd.testing.assert_frame_equal(scored(results, contracts=mixed, holdings=more), scored(results))
    unknown = scored(results, holdings=holdings.assign(contract="SYNZ1999"))
    assert np.isnan(figures(unknown)["all", "trading_potential_held"])


def test_an_unknown_contract_is_not_taken_for_another():
    origin, contract = np.array([0, 0, 1]), np.array([0, 1, 0])
    cells = AlignedContracts(pd.Index(["A", "B"]), None, origin, contract, *[None] * 4).cells
    assert cells(np.array([0, 1, 1, 1]), pd.Series(["B", "A", "B", "C"])).tolist() == [1, 2, -1, -1]


def test_a_folder_without_forecasts_by_contract_has_no_held_profit(results):
    old = deepcopy(results)
    del old.tables["contract_forecasts"]
    add_scores(old)
    assert np.isnan(figures(old.metrics)["all", "trading_potential_held"])
    assert "contract_tests" not in old.tables


def test_a_horizon_with_an_outlook_alone_is_said_to_have_no_backtest(results):
    short = deepcopy(results)
    short.forecasts = short.forecasts.query("horizon == 1")
    short.spread_forecasts = short.spread_forecasts.query("horizon == 1")
    add_scores(short)
    ours = figures(short.metrics)
    assert ours["all", "origins"] == ours["all", "origins_left_out"] == 0
    assert np.isnan(ours["all", "rmse"]) and figures(short.metrics, horizon=1)["all", "rmse"] > 0
    assert short.tables["left_out"].values.tolist() == [[3, "too little history to backtest"]]
