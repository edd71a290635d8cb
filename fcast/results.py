"""What a run produces, in memory. ``fcast.store.folder`` writes and reads it."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

FORMAT_VERSION = 3
MAIN_TABLES = ("forecasts", "outlook", "spread_forecasts", "spread_outlook")
QUANTILE_COLUMNS = ("q05", "q10", "q25", "q50", "q75", "q90", "q95")
CONTRACT_COLUMNS = (
    *("model", "origin", "horizon", "target_date", "contract", "settle", "forecast", "actual"),
    *QUANTILE_COLUMNS,
)
METRIC_COLUMNS = ("model", "horizon", "series", "metric", "value")


@dataclass(repr=False)
class Results:
    """The tables of a results folder. docs/reference/results.md lists their columns.

    Attributes
    ----------
    forecasts, outlook, spread_forecasts, spread_outlook
        Long tables: the backtest and the forecast from the last date, for prices and for spreads.
    panel
        Dates by series.
    manifest
        The settings, the data, what each model selected, and what was left out and why.
    metrics
        ``model, horizon, series, metric, value``. The series ``all`` is the whole curve.
    tables
        Models' diagnostics and other side tables, by name.
    exhibits
        Tables laid out for reading, by title, such as an experiment's. Every cell is shown as is.
    models
        Each fitted model's saved file, by name.
    frames
        The ``data.*`` settings that were given as DataFrames, for paths and risk; not saved.

    Examples
    --------
    >>> import fcast
    >>> results = fcast.forecast("rolldown", "synthetic", 1, data_options={"years": 6})
    >>> list(results.outlook)[:6]
    ['model', 'origin', 'horizon', 'target_date', 'series', 'forecast']
    >>> results.tables["contract_outlook"]["contract"].iloc[0]
    'SYNH2013'
    """

    forecasts: pd.DataFrame
    outlook: pd.DataFrame
    spread_forecasts: pd.DataFrame
    spread_outlook: pd.DataFrame
    panel: pd.DataFrame
    manifest: dict[str, Any]
    metrics: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=list(METRIC_COLUMNS))
    )
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    exhibits: dict[str, pd.DataFrame] = field(default_factory=dict)
    models: dict[str, bytes] = field(default_factory=dict)
    frames: dict[str, Any] = field(default_factory=dict)

    @property
    def contract_forecasts(self) -> pd.DataFrame:
        """The backtest by contract. It is empty where the data names no contracts."""
        return self.tables.get("contract_forecasts", pd.DataFrame(columns=list(CONTRACT_COLUMNS)))

    def charts(self) -> pd.DataFrame:
        """The report's charts: ``chart, title, model, horizon``, for ``plot``."""
        from fcast.report.pages import notebook

        return notebook.charts(self)

    def plot(
        self,
        chart: str = "forecast",
        *,
        model: str | None = None,
        horizon: int | None = None,
        series: str | int | None = None,
    ) -> "Figure":
        """One of the report's charts.

        Parameters
        ----------
        chart
            Its kind, such as ``"forecast"``, ``"earlier_years"`` or ``"outcomes"``, or words from
            its title. ``charts()`` lists them.
        model
            By default the best that is not a benchmark.
        horizon
            By default the shortest.
        series
            A series of the panel, a contract such as ``"Mar-24"``, or a spread such as
            ``"Mar-Apr"``.

        Returns
        -------
        plotly.graph_objects.Figure
            The chart.

        Examples
        --------
        >>> import fcast
        >>> results = fcast.forecast("rolldown", "synthetic", 1, data_options={"years": 6})
        >>> results.plot("earlier_years", series="Jun-13").layout.title.text
        'Jun-13 against earlier years'
        """
        from fcast.report.pages import notebook

        return notebook.plot(self, chart, model, horizon, series)

    def __repr__(self) -> str:
        from fcast.report.pages import notebook

        return notebook.as_text(self)

    def _repr_html_(self) -> str | None:
        from fcast.report.pages import notebook

        return notebook.as_html(self) if len(self.metrics) else None
