"""What a chart shows. ``fcast.report.charts.figure`` draws it."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

Shape = Literal["line", "thin", "dashed", "dots", "ring", "band", "area", "rule", "bars", "heat"]


@dataclass(frozen=True)
class Mark:
    """One line or region. A band or an area lies between ``y`` and ``upper``.

    Attributes
    ----------
    model, tone
        It has its model's colour, or else one of the palette's ``tones``.
    alone
        It is shown only while its model is picked.
    fitted
        The vertical axis makes room for it. Otherwise it may run off the chart.
    hint
        Its name on hover, where it has no ``label`` in the legend.
    z
        The values of a heat map, ``x`` × ``y``.
    """

    x: ArrayLike
    y: ArrayLike
    label: str = ""
    shape: Shape = "line"
    upper: ArrayLike | None = None
    model: str = ""
    tone: int = 0
    alone: bool = False
    fitted: bool = True
    hint: str = ""
    z: ArrayLike | None = None


@dataclass(frozen=True)
class Chart:
    """``x`` holds numbers or dates. ``x_ticks`` replaces the round numbers on that axis.

    With ``in_months``, the dates stand for whole months.
    """

    title: str
    x_label: str
    y_label: str
    marks: list[Mark]
    notes: list[str] = field(default_factory=list)
    x_ticks: ArrayLike | None = None
    in_months: bool = False


def rule(x: ArrayLike, level: float) -> Mark:
    """A thin horizontal line across ``x``."""
    return Mark(np.asarray(x)[[0, -1]], [level, level], shape="rule")
