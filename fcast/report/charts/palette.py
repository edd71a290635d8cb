"""A colour for each model, the same all over the page."""

import math
from collections.abc import Iterable, Sequence
from itertools import cycle

from fcast.report.charts.chart import Mark

_BENCHMARK_COLOURS = ("#6b7280", "#a1794a", "#94a3b8")
_COLOURS = (
    *("#1668c7", "#e2690b", "#14915c", "#c92a3a", "#8347c9", "#0aa5b8", "#d9479f", "#a39a00"),
    *("#14306e", "#7a3410", "#63bd3a", "#ff8f80", "#b79cf2", "#075a52", "#f2b400", "#72b3f5"),
    *("#780c4f", "#4f6108", "#4fd1b0", "#f5a3d7"),
)
_BETTER, _WORSE = "33 113 200", "222 104 24"
_FULL_SHADE = math.log(1.5)


class Palette:
    """Styles refer to a model by its number, never by its name, which is the user's text."""

    tones = (
        *("#1b2330", "#5f88a8", "#c2a878", "#b4bcc6"),
        *("#d1603d", "#4f9d69", "#9a6fb0", "#c9a227", "#9aa5b1"),  # one to five years earlier
    )

    def __init__(self, names: Iterable[str], benchmarks: Sequence[str]) -> None:
        self.numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
        muted, bright = cycle(_BENCHMARK_COLOURS), cycle(_COLOURS)
        fixed = dict(zip(benchmarks, muted, strict=False))
        self.colours = [fixed.get(name) or next(bright) for name in self.numbers]

    def colour(self, mark: Mark) -> str:
        return self.colours[self.numbers[mark.model]] if mark.model else self.tones[mark.tone]

    def classes(self, mark: Mark) -> str:
        if not mark.model:
            return f"{mark.shape} t{mark.tone}"
        number = self.numbers[mark.model]
        return f"{mark.shape} c{number}" + (f" m m{number}" if mark.alone else "")


def faded(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def shade(ratio: float) -> str:
    """Blue below 1 and orange above, the same for a ratio and its inverse."""
    strength = min(abs(math.log(max(ratio, 1e-9))) / _FULL_SHADE, 1)
    return f"rgb({_BETTER if ratio < 1 else _WORSE}/{0.6 * strength**0.7:.2f})"
