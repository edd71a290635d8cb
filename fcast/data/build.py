"""From quotes to a panel: clean, view, cut to the dates asked for, and sample."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd

from fcast.data import periods
from fcast.data.cleaning import clean_quotes, is_daily
from fcast.data.curves import CUBIC_OF_FORMAT_1, INTERPOLATIONS, Curves
from fcast.data.named_spreads import NamedSpread
from fcast.data.panel import Panel
from fcast.data.quotes import Note, Quotes
from fcast.data.short_curves import carried_on
from fcast.data.staleness import stale_warnings
from fcast.data.strips.curve import with_every_month
from fcast.data.views.base import DailySeries, PanelOptions
from fcast.data.views.constant_maturity import NO_NEAR_CONTRACT, constant_maturity
from fcast.data.views.continuous import continuous
from fcast.data.views.nearby import nearby
from fcast.data.whole_curves import after_last_gap, is_short_history
from fcast.errors import ConfigError, DataError
from fcast.settings import validate

VIEWS: dict[str, Callable[[Quotes, Curves | None, PanelOptions], DailySeries]] = {
    "constant_maturity": constant_maturity,
    "nearby": nearby,
    "continuous": continuous,
}
_OWN_PAST = "Used dates without a near contract only for each contract's own past"
FAR_LEG = 240  # of the default spread: about a year out, and quoted in every sample market


def build_panel(quotes: Quotes, options: PanelOptions) -> Panel:
    frequency = validate.one_of("data.frequency", options.frequency, periods.PERIODS_A_YEAR)
    if options.interpolation != CUBIC_OF_FORMAT_1:
        validate.one_of("data.interpolation", options.interpolation, INTERPOLATIONS)
    latest = quotes.table["date"].max()
    quotes = with_every_month(usable_quotes(quotes, options))
    view = validate.one_of("data.view", options.view or _natural_view(quotes), VIEWS)
    curves = None
    if quotes.kind != "rank":
        drawn, carried = carried_on(quotes)
        curves = Curves.from_quotes(drawn, options.interpolation)
        quotes = quotes.noting(carried) if view == "constant_maturity" else quotes
    daily = VIEWS[view](quotes, curves, options)
    if quotes.is_kept_current and not options.allow_gaps:
        daily = after_last_gap(daily, frequency)

    rows = periods.last_rows(daily.frame.index, frequency)
    frame = daily.frame.iloc[rows]
    if not options.allow_gaps:
        periods.refuse_gaps(frame.index, frequency, quotes.source)
    short_history = is_short_history(quotes, daily.frame.index)
    # Quotes that were cut at data.end do not stand for today.
    is_for_today = (quotes.is_kept_current or short_history) and not _is_cut(latest, options)
    unfinished = periods.ends_unfinished(frame.index, frequency, quotes.market.trading_days)
    notes = [*quotes.notes, *daily.notes]
    notes += [Note.on_dates(what, frame.index[flag[rows]]) for what, flag in daily.flags.items()]
    is_kept_out = unfinished and not short_history
    notes += _period_notes(frame.index, daily.frame.index, quotes, frequency, is_kept_out)
    if short_history:
        notes = [replace(n, what=_OWN_PAST) if n.what == NO_NEAR_CONTRACT else n for n in notes]
    spreads, named_spreads = _spreads(list(frame.columns), view, quotes, options.spreads)
    return Panel(
        frame=frame,
        frequency=frequency,
        view=view,
        market=quotes.market,
        source=quotes.source,
        unfinished=unfinished,
        maturities=None if daily.maturities is None else daily.maturities[rows],
        contracts=None if daily.contracts is None else daily.contracts[rows],
        channels=frame[[]] if daily.channels is None else daily.channels.iloc[rows],
        daily=daily.frame,
        curves=curves,
        quotes=quotes,
        spreads=spreads,
        named_spreads=named_spreads,
        notes=tuple(note for note in notes if note.count),
        synthetic=quotes.synthetic,
        basis=quotes.basis,
        adjustment=daily.adjustment,
        cautions=stale_warnings(quotes, frame.index[-1]) if is_for_today else (),
        short_history=short_history,
    )


def usable_quotes(quotes: Quotes, options: PanelOptions) -> Quotes:
    """Cut to the dates asked for, and cleaned."""
    as_format_1 = options.interpolation == CUBIC_OF_FORMAT_1
    return clean_quotes(_within_dates(quotes, options), as_format_1)


def _within_dates(quotes: Quotes, options: PanelOptions) -> Quotes:
    dates = quotes.table["date"]
    keep = dates.notna()
    if options.start is not None:
        keep &= dates >= validate.date_span("data.start", options.start)[0]
    if options.end == "auto":
        later = dates >= dates[keep & (quotes.table["settle"] < 0)].min()
        what = "Left out the dates from the first negative price on (data.end=null keeps them)"
        quotes, keep = quotes.noting(Note.on_dates(what, dates[later].unique())), keep & ~later
    elif options.end is not None:
        keep &= dates <= validate.date_span("data.end", options.end)[1]
    if len(dates) and not keep.any():
        raise DataError(
            f"data.start and data.end leave nothing of {quotes.source}, which runs from "
            f"{dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}."
        )
    return replace(quotes, table=quotes.table[keep])


def _is_cut(latest: pd.Timestamp, options: PanelOptions) -> bool:
    if options.end in (None, "auto"):
        return False
    return validate.date_span("data.end", options.end)[1] < latest


def _natural_view(quotes: Quotes) -> str:
    """Constant maturity wherever maturities are known; otherwise what the quotes allow."""
    if quotes.kind != "rank":
        return "constant_maturity"
    return "nearby" if quotes.table["rank"].nunique() > 1 else "continuous"


def _period_notes(
    dates: pd.DatetimeIndex,
    quoted: pd.DatetimeIndex,
    quotes: Quotes,
    frequency: str,
    unfinished: bool,
) -> list[Note]:
    period = periods.PERIOD_NAMES[frequency]
    stops_early = periods.days_left(dates, frequency, quotes.market.trading_days)[:-1] > 3
    return [
        Note.on_dates("Counted a gap as one period", dates[periods.gaps(dates, frequency)]),
        Note.on_dates(
            f"Took an earlier date where a {period}'s last days are missing",
            dates[:-1][stops_early & is_daily(quoted)],
        ),
        Note.on_dates(
            f"Kept the unfinished last {period} out of the backtest; the outlook starts from it",
            dates[-1:] if unfinished else dates[:0],
        ),
    ]


def _spreads(
    series: list[str], view: str, quotes: Quotes, given: Any
) -> tuple[tuple[tuple[str, str], ...], tuple[NamedSpread, ...]]:
    """The pairs of series, and the spreads that are named by their delivery months."""
    if given is None:
        far = str(FAR_LEG) if view == "constant_maturity" else series[-1]
        far = far if far in series else series[-1]
        return (((series[0], far),) if far != series[0] else ()), ()
    pairs, named = [], []
    for each in given if pd.api.types.is_list_like(given) else [given]:
        legs = tuple(map(str, each)) if pd.api.types.is_list_like(each) else ()
        if len(legs) == 2 and legs[0] != legs[1] and set(legs) <= set(series):
            pairs.append((legs[0], legs[1]))
        elif spread := NamedSpread.of(legs or each, quotes.market.root):
            _check_listed(spread, quotes)
            named.append(spread)
        elif len(legs) == 2:
            raise ConfigError(
                f"data.spreads pairs {legs[0]} with {legs[1]}; each pair needs two of "
                f"{', '.join(series)}, or two delivery months."
            )
        else:
            raise ConfigError(
                "data.spreads must be a list of pairs or of names, such as [[30,240],Mar-Apr]; "
                f"{each!r} is neither."
            )
    return tuple(dict.fromkeys(pairs)), tuple(dict.fromkeys(named))


def _check_listed(spread: NamedSpread, quotes: Quotes) -> None:
    if quotes.kind != "contract":
        raise DataError(
            f"data.spreads names delivery months, and {quotes.source} names no contracts. Give "
            "prices by contract, or name the product with data.root."
        )
    deliveries = quotes.table["delivery"].unique().to_numpy("datetime64[M]")
    for leg in (spread.first, spread.second):
        if not leg.matches(deliveries).any():
            raise DataError(f"data.spreads names {leg.name}, which {quotes.source} never quotes.")
