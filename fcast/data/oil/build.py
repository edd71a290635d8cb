"""From the ``data`` section of a config to the oil market's panel."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fcast.data.markets import Market
from fcast.data.oil import real_time, sample
from fcast.data.oil.checks import check_figures, without_gaps
from fcast.data.oil.downloads import read_downloads, read_vintages
from fcast.data.oil.panel import OilPanel
from fcast.data.oil.roles import ROLES, cast, describe, family
from fcast.data.oil.series import Download, Monthly, month_name, month_numbers, month_starts
from fcast.data.panel import RealTime
from fcast.data.quotes import Note
from fcast.errors import ConfigError, DataError
from fcast.settings import validate

TARGETS = ("rac", "wti")
LONGEST_LAG = 24


def oil_market_panel(config: Mapping[str, Any]) -> OilPanel:
    """The panel runs over the months that have every target, and then those it can nowcast."""
    _check_settings(config)
    is_sample = config["path"] is None
    downloads, notes = (
        (sample.sample_downloads(), ()) if is_sample else read_downloads(config["path"], config)
    )
    files = {role: path for role, path in config["vintages"].items() if path is not None}
    found = cast(downloads, {r: read_vintages(r, p, config) for r, p in files.items()}, config)
    is_real = config["price"] == "real" or (config["price"] is None and not is_sample)
    targets = _targets(config["targets"], found, is_real, downloads)
    dollars, unit = _dollars(config["base"], found["cpi"]) if is_real else (1.0, "USD/bbl")
    needed = [*targets, "cpi"] if is_real else targets
    found = _within_dates(found, needed, config)
    check_figures(found)

    months = np.arange(
        min(series.final.index[0] for series in found.values()),
        _last_month(found, targets, needed) + 1,
    )
    lags = config["lags"]
    known = {r: real_time.published(series, lags.get(r, 0), months) for r, series in found.items()}
    filled = real_time.nowcast(found, known, months)
    final = {role: series.final.reindex(months).to_numpy(float) for role, series in found.items()}

    def prices(roles: Mapping[str, np.ndarray]) -> np.ndarray:
        deflator = dollars / roles["cpi"] if is_real else 1.0
        return np.stack([roles[name] * deflator for name in targets], axis=-1)

    seen, outcomes = prices(filled), prices(final)
    usable = np.flatnonzero(np.isfinite(seen.diagonal() + outcomes.T).all(0))
    if len(usable) < 2:
        spans = "; ".join(f"{role} runs {_span(found[role])}" for role in needed)
        raise DataError(f"The series have too few published months in common: {spans}.")
    first, finished = usable[0], usable[-1] + 1
    outcomes[finished:] = seen[-1, finished:]
    dates = month_starts(months[first:])
    channels = np.stack(list(final.values()), axis=-1)
    earlier, vintages = channels[None, :first], None
    past = np.tri(len(months), dtype=bool)
    if not all(np.array_equal(filled[r], np.where(past, final[r], np.nan), True) for r in found):
        inputs = np.stack([filled[role][first:] for role in found], axis=-1)
        released = real_time.release_rows([known[role][first:, first:] for role in needed])
        earlier = inputs[:, :first]
        vintages = RealTime(seen[first:, first:], inputs[:, first:], released)
    kind = "real" if is_real else "nominal"
    basis = real_time.basis(found, lags, dates)
    return OilPanel(
        frame=pd.DataFrame(outcomes[first:], dates, targets),
        frequency="monthly",
        view="oil_market",
        market=Market(f"{kind}_oil".upper(), f"{kind.capitalize()} price of oil", unit),
        source=", ".join(dict.fromkeys(each.source for each in downloads)),
        unfinished=bool(finished < len(months)),
        channels=pd.DataFrame(channels[first:], dates, list(found)),
        real_time=vintages,
        notes=notes + _notes(found, months, finished),
        basis=sample.BASIS if is_sample and not files and not any(lags.values()) else basis,
        is_real=is_real,
        earlier=earlier,
        unpublished=int(len(months) - finished),
    )


def _check_settings(config: Mapping[str, Any]) -> None:
    if config["frequency"] != "monthly" or config["view"] not in (None, "oil_market"):
        raise ConfigError(
            "data=oil_market is monthly averages: set no data.frequency or data.view."
        )
    if config["spreads"]:
        raise ConfigError("data=oil_market has no calendar spreads: leave data.spreads unset.")
    if config["price"] is not None:
        validate.one_of("data.price", config["price"], ("real", "nominal"))
    for section in ("columns", "units", "lags", "vintages"):
        if not isinstance(config[section], Mapping):
            raise ConfigError(f"data.{section} is set role by role, as in data.{section}.wti=...")
        for role in (role for role, value in config[section].items() if value is not None):
            validate.one_of(f"A role in data.{section}", role, ["date", *ROLES])
    for role, lag in config["lags"].items():
        validate.whole_number(f"data.lags.{role}", lag, 0, LONGEST_LAG)


def _targets(
    given: Any, found: Mapping[str, Monthly], is_real: bool, downloads: list[Download]
) -> list[str]:
    if given is None:
        given = []
    listed = list(given) if isinstance(given, list | tuple) else [given]
    targets = [validate.one_of("data.targets", name, TARGETS) for name in dict.fromkeys(listed)]
    targets = targets or [name for name in TARGETS if name in found] or ["wti"]
    needed = [*targets, "cpi"] if is_real else targets
    for role in needed:
        if role not in found:
            other = ", or use data.price=nominal" if role == "cpi" else ""
            raise DataError(
                f"The data lacks the series {role}; it has {describe(downloads)}. Add a file to "
                f"data.path, or name the column with data.columns.{role}{other}."
            )
    return targets


def _dollars(base: Any, cpi: Monthly) -> tuple[float, str]:
    """The CPI at which a real dollar is a nominal one, and the unit's name."""
    if base is None:
        return 100.0, "USD/bbl at CPI 100"
    first, last = month_numbers(validate.date_span("data.base", base))
    index = cpi.final.loc[first:last]
    if index.empty or first < cpi.final.index[0] or last > cpi.final.index[-1]:
        raise ConfigError(f"data.base={base} is not all within cpi, which runs {_span(cpi)}.")
    return float(index.mean()), f"{base} USD/bbl"


def _within_dates(
    found: Mapping[str, Monthly], needed: list[str], config: Mapping[str, Any]
) -> dict[str, Monthly]:
    """Months outside the crude prices serve no model, so their faults do not matter."""
    start = config["start"] or "1850"
    end = "2150" if config["end"] in (None, "auto") else config["end"]
    first = month_numbers(validate.date_span("data.start", start))[0]
    last = month_numbers(validate.date_span("data.end", end))[1]
    crude = np.concatenate([found[role].final.index for role in TARGETS if role in found])
    first, last = max(first, crude.min()), min(last, crude.max())
    kept = {role: series.between(first, last) for role, series in found.items()}
    for role in needed:
        if kept[role].final.empty:
            raise DataError(
                f"{found[role]} has no whole month within data.start, data.end and the crude "
                f"prices: it runs {_span(found[role])}."
            )
    allowed = config["allow_gaps"]
    return {r: without_gaps(s, allowed, r in needed) for r, s in kept.items() if len(s.final)}


def _last_month(found: Mapping[str, Monthly], targets: list[str], needed: list[str]) -> int:
    newest = max(found[role].final.index[-1] for role in (*targets, "wti") if role in found)
    oldest = min(found[role].final.index[-1] for role in needed)
    return newest if newest <= oldest + real_time.LONGEST_NOWCAST else oldest


def _span(series: Monthly) -> str:
    months = series.final.index
    return f"from {month_name(months[0])} to {month_name(months[-1])}"


def _notes(found: Mapping[str, Monthly], months: np.ndarray, finished: int) -> tuple[Note, ...]:
    notes = [note for series in found.values() for note in series.notes]
    for role, series in found.items():
        last = series.final.index[-1]
        if ROLES[family(role)].nowcast != "none":
            late = months[months > last][: real_time.LONGEST_NOWCAST]
            notes.append(Note.on_dates(f"Nowcast {role} after its last figure", month_starts(late)))
        elif role == "futures_01":
            what = "Months after the futures end, for which their model has no forecast"
            notes.append(Note.on_dates(what, month_starts(months[months > last])))
        if not series.origin.startswith(f"{role} in ") and role in (family(role), "futures_01"):
            notes.append(Note(f"Took {role} from {series.origin}", len(series.final)))
    unscored = "Kept the months whose prices are nowcast out of the backtest"
    notes.append(Note.on_dates(unscored, month_starts(months[finished:])))
    return tuple(note for note in notes if note.count)
