"""The parts of the page."""

from dataclasses import dataclass

from fcast.report.charts.chart import Chart
from fcast.report.tables.table import Table


@dataclass(frozen=True)
class Item:
    """With a ``model`` or a ``horizon``, it is shown only while that one is picked.

    A table takes the page's whole width unless it is ``narrow``, and a chart only if ``wide``.
    A chart with a ``button`` is folded away behind that word.
    """

    content: Chart | Table | str
    model: str = ""
    horizon: int = 0
    folded: bool = False
    dense: bool = False
    narrow: bool = False
    wide: bool = False
    button: str = ""


@dataclass(frozen=True)
class Section:
    """One without items is left off the page."""

    title: str
    items: list[Item]
    introduction: str = ""
