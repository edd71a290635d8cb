"""The forecast from the last date, as tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fcast.data.calendars import maturity_in_weekdays
from fcast.model.quantiles import quantile_columns
from fcast.report import wording
from fcast.report.table import Table, cells
from fcast.results import QUANTILE_COLUMNS

NO_RANGE = "There are too few past errors yet for a range."
_MONTH = 22  # weekdays
_NO_MEANS = {
    "lightning_modules.globalnet.GlobalNet": "a fitted centre",
    "lightning_modules.curvenet.CurveNet": "a fitted centre",
    "baselines.auto.Auto": "a blend of its members",
}


def point_kind(outlook: pd.DataFrame, models: Mapping[str, Any]) -> list[str]:
    """What ``forecast`` is, for the models that have ranges. ``models`` is as in a manifest."""
    lifted = (outlook["forecast"] <= 0) & (outlook["q50"] > 0)  # kept positive, so it tells nothing
    ranged = outlook[outlook["q50"].notna() & ~lifted]
    is_median = np.isclose(ranged["forecast"], ranged["q50"], rtol=1e-9, atol=0)
    shares = (
        pd.Series(is_median, dtype=float).groupby(ranged["model"].to_numpy(), sort=False).mean()
    )
    kinds: dict[str, list[str]] = {}
    for name in shares.index[shares < 0.5]:
        config = models.get(name, {}).get("model")
        target = config.get("_target_") if isinstance(config, Mapping) else None
        kinds.setdefault(_NO_MEANS.get(str(target), "a mean"), []).append(name)
    if not kinds:
        return ["The forecast is the median of its range."] * bool(len(shares))
    has_medians = bool((shares >= 0.5).any())
    if len(kinds) > 1 or has_medians:
        parts = [f"{kind} for {wording.listed(names)}" for kind, names in kinds.items()]
        return [f"The forecast is {', '.join(parts)}{', and else the median (q50)' * has_medians}."]
    if "a mean" in kinds:
        return ["The forecast is the mean of the model's distribution; its median is q50."]
    return [f"The forecast is {next(iter(kinds))}, not a mean; the median is q50."]


def by_series(
    outlook: pd.DataFrame,
    panel: pd.DataFrame,
    data: Mapping[str, Any],
    most: int,
    contracts: pd.DataFrame | None = None,
    models: Mapping[str, Any] | None = None,
) -> Table:
    """One model's outlook, for at most so many of its series. ``contracts`` name their months."""
    series = list(outlook["series"].unique())
    kind = point_kind(outlook, models or {})
    if len(series) == 1:
        return _by_horizon(outlook, panel, data, most, kind)
    shown = wording.a_few(series, most)
    known = pd.DataFrame({"series": shown, "latest": panel.iloc[-1][shown].to_numpy()})
    title = f"Forecast by {outlook['model'].iloc[0]} from {data['last_date']}, {data['unit']}"
    notes = [f"{len(shown)} of {len(series)} series are shown."] if shown != series else []
    labels = [wording.series_axis(data).replace(" to ", "\nto ")]
    if contracts is not None and len(contracts) and data["view"] == "constant_maturity":
        horizon = contracts["horizon"].min()
        known.insert(1, "month", nearest_months(contracts[contracts["horizon"] == horizon], shown))
        labels.append(f"contract in\n{wording.periods(horizon, data)}")
    return _table(title, labels, known, outlook, data, notes + kind)


def nearest_months(contracts: pd.DataFrame, maturities: list[str]) -> list[str]:
    """The contract that will be nearest each maturity on the target date, if it is listed yet."""
    then = maturity_in_weekdays(contracts["target_date"], contracts["last_trade"])
    months = [wording.contract_month(name) for name in contracts["contract"]]
    reach = then.max() + np.diff(then).max(initial=_MONTH)
    return [
        months[np.abs(then - maturity).argmin()] if maturity < reach else ""
        for maturity in map(float, maturities)
    ]


def _by_horizon(
    outlook: pd.DataFrame, panel: pd.DataFrame, data: Mapping[str, Any], most: int, kind: list[str]
) -> Table:
    """One model's outlook for a single series."""
    horizons = sorted(outlook["horizon"])
    shown = outlook.set_index("horizon").loc[wording.a_few_horizons(horizons, most)]
    latest = panel[outlook["series"].iloc[0]].iloc[-1]
    decimals, ranges = wording.price_decimals(latest), ["q10", "q90", *_further(outlook)]
    rows = [
        cells("latest", data["last_date"], wording.number(latest, decimals), *[""] * len(ranges))
    ]
    for horizon, row in shown.iterrows():
        prices = (wording.number(row[name], decimals) for name in ("forecast", *ranges))
        rows.append(
            cells(wording.periods(horizon, data), f"{row['target_date']:%Y-%m-%d}", *prices)
        )
    title = f"Forecast by {outlook['model'].iloc[0]} from {data['last_date']}, {data['unit']}"
    notes = [NO_RANGE] * bool(shown["q10"].isna().any())
    notes += [f"{len(shown)} of {len(horizons)} horizons are shown."] * (len(shown) < len(horizons))
    notes += kind
    header = ["horizon", "date", "price", "80% range\nfrom", "to", *ranges[2:]]
    return Table(title, header, rows, 2, notes)


def by_contract(outlook: pd.DataFrame, data: Mapping[str, Any], most: int | None = None) -> Table:
    """One model's outlook for the nearest contracts."""
    every = outlook.drop_duplicates("contract").sort_values("last_trade")
    shown = every.iloc[:most]
    known = shown[["contract"]].assign(
        month=[wording.contract_month(name) for name in shown["contract"]],
        weekdays=maturity_in_weekdays(shown["origin"], shown["last_trade"]),
        latest=shown["settle"],
    )
    title = f"Forecast by {outlook['model'].iloc[0]} for each contract, {data['unit']}"
    if "inferred" in shown:
        known["month"] += np.where(shown["inferred"], " (inferred)", "")
    notes = (
        [f"The nearest {len(shown)} of {len(every)} are shown."] if len(shown) < len(every) else []
    )
    return _table(title, ["contract", "month", "weekdays\nto expiry"], known, outlook, data, notes)


def by_strip(outlook: pd.DataFrame, data: Mapping[str, Any], most: int | None = None) -> Table:
    """One model's outlook for quarters, seasons and years: the nearest ``most`` of each."""
    every = outlook.drop_duplicates("strip").sort_values(["months", "delivery"])
    shown = every.groupby("months").head(most or len(every))
    known = shown[["strip"]].assign(latest=shown["settle"])
    title = f"Forecast by {outlook['model'].iloc[0]} for each strip, {data['unit']}"
    notes = [f"{len(shown)} of {len(every)} are shown."] * (len(shown) < len(every))
    return _table(title, ["strip"], known, outlook, data, notes)


def _further(outlook: pd.DataFrame) -> list[str]:
    return [name for name in quantile_columns(outlook) if name not in QUANTILE_COLUMNS]


def _table(
    title: str,
    labels: list[str],
    known: pd.DataFrame,
    outlook: pd.DataFrame,
    data: Mapping[str, Any],
    notes: list[str],
) -> Table:
    """``known`` has the label columns, of which the first is the key, and then ``latest``."""
    key, decimals = known.columns[0], wording.price_decimals(known["latest"])

    def prices(values: pd.Series) -> list[str]:
        return ["" if np.isnan(value) else wording.number(value, decimals) for value in values]

    horizons = sorted(outlook["horizon"].unique())
    shown, further = wording.a_few_horizons(horizons, 4), _further(outlook)
    header = [*labels, f"latest\n{data['last_date']}"]
    columns = [*(known[name].tolist() for name in known.columns[:-1]), prices(known["latest"])]
    for horizon in shown:
        rows = outlook[outlook["horizon"] == horizon]
        header.append(
            f"in {wording.periods(horizon, data)}\n{rows['target_date'].iloc[0]:%Y-%m-%d}"
        )
        rows = rows.set_index(key).reindex(known[key])
        columns.append(prices(rows["forecast"]))
        if len(shown) == 1 and rows["q10"].notna().any():
            header += ["80% range\nfrom", "to", *further]
            columns += [prices(rows[name]) for name in ("q10", "q90", *further)]
        elif len(shown) == 1:
            notes = [*notes, NO_RANGE]
    if shown != horizons:
        notes = [*notes, f"{len(shown)} of {len(horizons)} horizons are shown."]
    body = [cells(*row) for row in zip(*columns, strict=True)]
    return Table(title, header, body, len(labels), [" ".join(notes)] if notes else [])
