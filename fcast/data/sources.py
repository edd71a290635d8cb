"""From the ``data`` section of a config to quotes and a panel."""

from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from fcast.data.build import build_panel, usable_quotes
from fcast.data.feeds.archive import archive_folder, archived_products
from fcast.data.markets import FIRST_ROOTS, find_market
from fcast.data.panel import Panel
from fcast.data.quotes import Quotes, merged_notes
from fcast.data.sample import SAMPLE_ROOTS, sample_quotes
from fcast.data.strips.curve import with_every_month
from fcast.data.synthetic import synthetic_quotes
from fcast.data.views.base import PanelOptions
from fcast.errors import ConfigError, DataError
from fcast.settings import validate
from fcast.settings.inputs import input_files

SOURCES = (*SAMPLE_ROOTS, "synthetic", "file", "archive", "oil_market")


def quotes_from_config(config: Mapping[str, Any]) -> Quotes:
    """A path wins over a sample market, so that an experiment takes ``data.path`` alone."""
    source = validate.one_of("data.source", config["source"], SOURCES)
    is_file = (source == "file" or config.get("path") is not None) and not archive_in(config)
    if config.get("unit") is not None and not is_file:
        raise ConfigError("data.unit is for your own files. This data has its market's unit.")
    if folder := archive_in(config):
        from fcast.data.feeds.reading import archive_quotes

        return archive_quotes(folder, config)
    if is_file:
        from fcast.data.readers import read_from_config

        return read_from_config(config)
    if source == "synthetic":
        return synthetic_quotes(config["seed"], config["years"])
    quotes = sample_quotes(source, config.get("as_format"))
    return replace(quotes, market=find_market(quotes.market.root, config.get("markets")))


def monthly_quotes_from_config(config: Mapping[str, Any]) -> Quotes:
    """Cleaned quotes of months, with those that quarters, seasons and years imply."""
    quotes = quotes_from_config(config)
    if quotes.kind != "contract":
        raise DataError(
            f"{quotes.source} does not say which months its prices are for. Name the product "
            "with data.root, or the column of contracts with data.columns.contract."
        )
    return with_every_month(usable_quotes(quotes, panel_options(config)))


def archive_in(config: Mapping[str, Any]) -> Path | None:
    """The archive's folder, if the config reads one. ``path`` may name it too."""
    path = config.get("path")
    if path is None:
        return archive_folder(config.get("archive")) if config["source"] == "archive" else None
    is_archive = isinstance(path, str | Path) and archived_products(Path(path).expanduser())
    return Path(path).expanduser() if is_archive else None


def products_in(config: Mapping[str, Any]) -> list[str]:
    """The products in the files at ``path``, sorted, each as ``data.root`` takes it.

    The list is empty where the files name no product. The config's own ``root`` is ignored.
    """
    from fcast.data.readers import products_from_config

    if folder := archive_in(config):
        return archived_products(folder)
    return products_from_config(config)


def panel_from_config(config: Mapping[str, Any]) -> Panel:
    panel: Panel
    if config["source"] == "oil_market":
        from fcast.data.oil import oil_market_panel

        panel = oil_market_panel(config)
    else:
        panel = build_panel(quotes_from_config(config), panel_options(config))
    files = tuple(path.absolute() for path in input_files([config, {"path": archive_in(config)}]))
    return with_covariates(replace(panel, files=files), config)


def with_covariates(panel: Panel, config: Mapping[str, Any]) -> Panel:
    if config.get("covariates") is None:
        return panel
    from fcast.data.covariates.reading import read_covariates

    covariates, notes = read_covariates(config, panel.market)
    return replace(panel, notes=panel.notes + merged_notes(notes)).with_covariates(
        tuple(covariates)
    )


def as_read_in_format_1(config: Mapping[str, Any], product: str) -> dict[str, Any]:
    """The settings that read a user's file as the ``product`` that a format-1 model knew.

    Markets built in since then would change its calendar, its cycle and perhaps its name.
    """
    if config["source"] == "oil_market" or (config["source"] != "file" and not config.get("path")):
        return dict(config)
    known = {"keep": FIRST_ROOTS, "markets": {product: {}} if product else {}}
    root = product or config.get("root")
    return {**config, "root": root, "markets": [known, config.get("markets")]}


def panel_options(config: Mapping[str, Any]) -> PanelOptions:
    if config.get("end") == "auto" and config.get("path") is not None:
        config = {**config, "end": None}  # a user's file is never cut unasked
    return PanelOptions(
        **{f.name: config[f.name] for f in fields(PanelOptions) if f.name in config}
    )
