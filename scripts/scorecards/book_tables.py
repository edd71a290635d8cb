"""The scorecard's tables for books of contracts, from the stored figures."""

import calendar

import pandas as pd

from scorecards.book_forecasts import BETWEEN_MARKETS, STRIPS
from scorecards.books import CALMED, GAS, NEAREST, BookRisk
from scorecards.tables import markdown

KINDS = ["outright", "strip of 4", "adjacent spread", "3 contracts apart", "butterfly"]
HORIZONS = {10: "10 days", 21: "1 month", 126: "6 months"}
_HELD = {"long_breaches": "long", "short_breaches": "short", "coverage_80": "80% range"}
_LEAST_ORIGINS = 24  # for a market to count, since some seldom list four contracts


def book_figures(stored: pd.DataFrame) -> pd.DataFrame:
    """By model, horizon, scope and market. ``ratio`` is the pinball loss over the EWMA's."""
    rows = stored.set_index(["model", "horizon", "scope", "market"]).sort_index()
    rows["ratio"] = (
        rows["pinball"] / rows.loc["EWMA", "pinball"].reindex(rows.index.droplevel(0)).array
    )
    is_few = rows.index.isin(KINDS, level="scope") & (rows["origins"] < _LEAST_ORIGINS)
    return rows.loc[~is_few, ["ratio", *_HELD]].rename(index=HORIZONS, level="horizon").sort_index()


def book_tables(stored: pd.DataFrame) -> list[str]:
    figures = book_figures(stored)
    means = figures.groupby(["model", "horizon", "scope"]).mean()
    month, horizons = HORIZONS[21], HORIZONS.values()

    def table(scopes: list[str], columns: dict[str, tuple[str, str, str]]) -> pd.DataFrame:
        """Each column is a model, a horizon and a figure."""
        found = {label: means.loc[key[:2], key[2]] for label, key in columns.items()}
        return pd.DataFrame(found).loc[scopes]

    losses = {f"{m}, {h}": (m, h, "ratio") for m in ("jointnet", "GARCH") for h in horizons}
    by_model = {f"{m}, {name}": (m, month, f) for m in BookRisk.models for f, name in _HELD.items()}
    others = [horizon for horizon in horizons if horizon != month]
    by_horizon = {f"{h}, {name}": ("jointnet", h, f) for h in others for f, name in _HELD.items()}
    calmed = [kind + CALMED for kind in ("outright", "adjacent spread")]
    special = {
        f"{scope}, {horizon}": {
            **{
                f"pinball, {m}": means.at[(m, horizon, scope), "ratio"]
                for m in ("jointnet", "GARCH")
            },
            **{
                f"80% range, {model}": means.at[(model, horizon, scope), "coverage_80"]
                for model in BookRisk.models
            },
        }
        for scope in (BETWEEN_MARKETS, *STRIPS)
        for horizon in horizons
    }
    nearest = {"pinball": ("jointnet", month, "ratio")}
    nearest |= {label: key for label, key in by_model.items() if key[0] != "GARCH"}
    by_market = figures.loc[("jointnet", month), "ratio"].unstack("scope")[KINDS].dropna(how="all")
    tables = {
        "Pinball loss over the EWMA's": (table(KINDS, losses), "book"),
        "How often the ranges held at one month": (table([*KINDS, *calmed], by_model), "book"),
        "The nearest book of each kind alone, at one month": (
            table([kind + NEAREST for kind in KINDS], nearest),
            "book",
        ),
        "How often `jointnet`'s held at other horizons": (table(KINDS, by_horizon), "book"),
        "Pinball loss over the EWMA's at one month, by market": (by_market.fillna("–"), "market"),
        "Gas spreads inside their 80% range at one month": (_gas_spreads(figures), "spread"),
        "Between markets, and German power": (pd.DataFrame(special).T, "book"),
    }
    return [markdown(title, *rest) for title, rest in tables.items()]


def _gas_spreads(figures: pd.DataFrame) -> pd.DataFrame:
    held = figures["coverage_80"].xs((HORIZONS[21], GAS), level=("horizon", "market"))
    months, rows = calendar.month_abbr[1:], {}
    for near, far in zip(months, [*months[1:], months[0]], strict=True):
        scope = f"adjacent spread, {near}"
        rows[f"{near} less {far}"] = {
            **{model: held[model, scope] for model in BookRisk.models},
            **{
                f"{model}, in its last month": held[model, scope + NEAREST]
                for model in ("jointnet", "EWMA")
            },
        }
    return pd.DataFrame(rows).T
