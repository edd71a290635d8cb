import numpy as np
import pandas as pd
import pytest

import fcast


def test_results_print_briefly_and_show_a_summary_in_a_notebook(results, add_models):
    add_models(results, **{f"<b>{i}": 0.1 for i in range(20)})
    assert len(repr(results)) < 400 and "1 and 3 months" in repr(results)
    view = results._repr_html_()
    assert "SYNTHETIC" in view and "&lt;b&gt;19" in view and "<b>" not in view
    assert len(view) < 30_000


def test_every_chart_of_the_report_can_be_plotted(results, page):
    charts = results.charts()
    assert len(charts) == len(page(results).figures)
    for row in charts.drop_duplicates("title").itertuples():
        model = None if pd.isna(row.model) else row.model
        assert results.plot(row.title, model=model).layout.title.text == row.title


def test_a_plot_holds_the_picked_model_s_figures(results):
    by_month = results.plot(model="rolldown", horizon=3).data[-2]
    rows = results.tables["contract_outlook"].query("model == 'rolldown' and horizon == 3")
    assert list(by_month.y) == rows["forecast"].tolist()
    assert str(by_month.x[0]).startswith("2021-05-01") and rows["contract"].iloc[0] == "SYNK2021"
    assert results.plot("forecast", series=30).layout.title.text == "Price: 30 weekdays"
    curve = results.plot("series", model="rolldown", horizon=3).data[-1]
    rows = results.outlook.query("model == 'rolldown' and horizon == 3")
    assert list(curve.y) == rows["forecast"].tolist()
    spread = results.plot("outcomes", model="rw", horizon=1, series="30_less_240")
    assert [trace.name for trace in spread.data if trace.showlegend] == ["rw", "actual"]


@pytest.mark.parametrize(
    ("asked", "offered"),
    [({"chart": "pie"}, "calibration"), ({"model": "x"}, "ar1"), ({"horizon": 2}, "1, 3")],
)
def test_a_wrong_choice_lists_the_right_ones(results, asked, offered):
    with pytest.raises(fcast.ConfigError, match=offered):
        results.plot(**asked)


@pytest.mark.parametrize("name", [None, "Close", "my prices", 7])
def test_a_series_and_an_array_of_horizons_are_accepted(name):
    dates = pd.date_range("2005-01-31", periods=80, freq="BME")
    prices = pd.Series(50 + np.random.default_rng(0).normal(size=80).cumsum(), dates, name=name)
    results = fcast.forecast("rw", prices, np.array([1, 2]))
    assert results.outlook["forecast"].tolist() == [prices.iloc[-1]] * 2
