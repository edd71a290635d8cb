"""The markets to pretrain on, and their examples up to a vintage's end."""

import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fcast.data.build import build_panel
from fcast.data.markets import Market
from fcast.data.panel import Panel
from fcast.data.quotes import Quotes
from fcast.data.sources import panel_options, quotes_from_config, with_covariates
from fcast.errors import ConfigError, DataError
from fcast.settings.config import Config
from lightning_modules.features.base import FeatureSet
from lightning_modules.features.examples import Examples, pooled
from lightning_modules.training.markets import LENIENT, market_config, markets_in
from lightning_modules.training.network_config import NetworkConfig
from lightning_modules.training.pooling import check_alike, check_memory, counts

_FIRST_VINTAGE, _YEARS_APART, _LEAST_YEARS = 1999, 5, 3
_FOR_ALL_MARKETS = ("frequency", "view", "covariates", "covariate_lag")  # samples too


@dataclass(frozen=True)
class PretrainingMarket:
    """``config`` has the ``data.*`` keys that it was read with."""

    quotes: Quotes
    config: Config
    covariates: tuple[Any, ...] = ()

    def panel_until(self, end: np.datetime64 | None) -> Panel:
        """The quotes are cut first, so no cleaning, scale or outcome can reach past ``end``."""
        quotes, options = self.quotes, panel_options(self.config)
        # Once the expiries are known, a market's calendar and cycle have no say. Those of months
        # that are inferred from quarters and years are not known yet.
        if options.view in (None, "constant_maturity") and (quotes.month_counts == 1).all():
            quotes = replace(quotes, market=Market(""))
        if end is not None:
            quotes = replace(quotes, table=quotes.table[quotes.table["date"] <= end])
        if not len(quotes.table):
            raise DataError(f"{quotes.source} has no quotes by then.")
        return replace(build_panel(quotes, options), covariates=self.covariates)


def read_markets(
    sources: Sequence[Any] | Mapping[str, Any], samples: Sequence[str], data: Mapping[str, Any]
) -> dict[str, PretrainingMarket]:
    """By name. ``data`` holds the ``data.*`` keys that say how to read the files."""
    shared = LENIENT | {key: data[key] for key in _FOR_ALL_MARKETS if key in data}
    configs = [(name, market_config(name, shared)) for name in samples]
    named = sources.items() if isinstance(sources, Mapping) else ((None, s) for s in sources)
    for given_name, source in named:
        found = markets_in(market_config(source, LENIENT | dict(data)))
        configs += [(str(given_name or name), config) for name, config in found]
    markets: dict[str, PretrainingMarket] = {}
    for name, config in configs:
        while name in markets:
            name += "+"
        market = PretrainingMarket(quotes_from_config(config), config)
        # Built whole once, so that its faults do not pass for a late start.
        panel = replace(market.panel_until(None), market=market.quotes.market)
        markets[name] = replace(market, covariates=with_covariates(panel, config).covariates)
    return markets


def features_until(
    markets: Mapping[str, PretrainingMarket], end: np.datetime64, config: NetworkConfig
) -> dict[str, FeatureSet]:
    features: dict[str, FeatureSet] = {}
    for name in sorted(markets):
        try:
            panel = markets[name].panel_until(end)
        except DataError:
            continue  # it has no usable quote yet
        features[name] = config.features(panel, config.lookback)
        check_alike(next(iter(features.values())), features[name])
    return features


def examples_of(
    features: Mapping[str, FeatureSet], horizon: int | None, config: NetworkConfig, seed: int
) -> tuple[Examples | None, dict[str, int]]:
    """Those of all markets, and how many each has that has any."""
    days = [len(each.quoted_days) for each in features.values()]
    sizes = counts(days, config.most_examples_read, config.examples_a_day)
    drawn: dict[str, int] = {}

    def by_market() -> Iterator[Examples]:
        for (name, market), count in zip(features.items(), sizes, strict=True):
            check_memory(market, sum(sizes), config.examples_a_day)
            generator = np.random.default_rng([seed, zlib.crc32(name.encode())])
            if examples := market.pretraining_examples(horizon, count, generator):
                drawn[name] = len(examples)
                yield examples

    return pooled(by_market()), drawn


def default_ends(markets: Mapping[str, PretrainingMarket]) -> list[str]:
    """Every fifth year's end, and the last one before the data ends."""
    years = [market.quotes.table["date"].dt.year for market in markets.values()]
    first, last = min(y.min() for y in years) + _LEAST_YEARS - 1, max(y.max() for y in years) - 1
    if first > last:
        raise ConfigError(
            f"The data is too short for the default vintages, which need {_LEAST_YEARS} years "
            "before the last. Name the day on which training ends, as in vintages=[2024-06-30]."
        )
    every = [y for y in range(first, last) if (y - _FIRST_VINTAGE) % _YEARS_APART == 0]
    return [f"{year}-12-31" for year in (*every, last)]
