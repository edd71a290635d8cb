"""Reading the markets that a network learns from."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from fcast.data.given import config_of
from fcast.data.panel import Panel
from fcast.data.sources import panel_from_config, products_in
from fcast.errors import ConfigError, DataError
from fcast.model.anchor import has_curve
from fcast.settings.config import Config, data_config

# Features read a market's whole curves, so its panel need only have all the dates.
LENIENT = {"allow_gaps": True, "max_maturity": 30}


def checked_markets(markets: Any) -> list[Any]:
    """Each is data as ``fcast.forecast`` takes it, or a dictionary of ``data.*`` settings."""
    if not isinstance(markets, list | tuple):
        raise ConfigError("model.markets must be a list, such as [brent,heating_oil].")
    for market in markets:
        market_config(market, {})
    return list(markets)


def market_config(market: Any, defaults: Mapping[str, Any]) -> Config:
    if isinstance(market, Mapping):
        own = dict(market)
        return data_config(own.get("source", "file"), {**defaults, **own})
    return config_of(market, defaults)


def other_panels(entries: Sequence[Any], like: Panel) -> Iterator[Panel]:
    """At the frequency of the market that is forecast, and in its view if that has no curve."""
    shared: Config = LENIENT | {"frequency": like.frequency}
    if like.view == "continuous":
        shared |= {"view": like.view, "adjust": like.adjustment}
    elif like.view == "nearby" and not has_curve(like):
        shared |= {"view": like.view, "nearbys": len(like.series)}
    for entry in entries:
        for _, config in markets_in(market_config(entry, shared)):
            panel = panel_from_config(config)
            if panel.frequency != like.frequency:
                raise ConfigError(f"model.markets must all be {like.frequency}, as the data is.")
            if panel.curves is None and has_curve(like):
                raise ConfigError(
                    f"model.markets names {panel.source}, whose maturities are unknown. Give its "
                    "product too, as in model.markets=[{path:FILE,root:CL}]."
                )
            yield panel


def markets_in(config: Config) -> Iterator[tuple[str, Config]]:
    """By name. Each product is a market; where none is named, each file of a folder is one."""
    path = config["path"]
    if not isinstance(path, str):
        yield str(config["root"] or config["source"]), config
        return
    place = Path(path).expanduser()
    roots = [str(config["root"])] if config["root"] else products_in(config)
    files = sorted(place.glob("[!.]*")) if place.is_dir() else [place]
    if not roots:
        yield from ((_stem(file), config | {"path": str(file)}) for file in files)
    # A product that lies in one file is read from it, and not from the whole folder once again.
    inside = {file: _products(config, file) for file in files} if len(roots) > 1 else {}
    for root in roots:
        homes = [str(file) for file, products in inside.items() if root in products]
        home = homes[0] if len(homes) == 1 else path
        is_alone = len(inside.get(Path(home), roots)) == 1
        yield _stem(Path(home)) if is_alone else root, config | {"root": root, "path": home}


def _stem(file: Path) -> str:
    return file.name.partition(".")[0]


def _products(config: Mapping[str, Any], file: Path) -> list[str]:
    try:
        return products_in({**config, "path": str(file)})
    except DataError:
        return []  # such as a note beside the quotes
