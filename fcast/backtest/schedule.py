"""Which origins are forecast from, and at which of them the model is fitted."""

from dataclasses import dataclass

import numpy as np

from fcast.data.panel import Panel
from fcast.errors import ConfigError, UnmetNeedError
from fcast.model.needs import USE_AUTO
from fcast.settings import validate

DEFAULT_YEARS_BEFORE_START = 8
DEFAULT_SHARE_BEFORE_START = 0.6
DEFAULT_WARMUP = {"monthly": 60, "weekly": 156, "daily": 250}
# History is sized for this horizon at least, so that shorter ones give the same alone as together.
SIZING_HORIZON = 12


@dataclass(frozen=True)
class Schedule:
    """The ``backtest.*`` keys."""

    start: str | None = None
    window: int | None = None
    refit: int | str = 1
    warmup: int | str = "auto"
    first_window: int | None = None

    def __post_init__(self) -> None:
        if self.start is not None:
            validate.date_span("backtest.start", self.start)
        if self.window is not None:
            validate.whole_number("backtest.window", self.window, 2)
        if self.first_window is not None:
            validate.whole_number("backtest.first_window", self.first_window)
        if self.refit != "never":
            validate.whole_number("backtest.refit, unless it is 'never',", self.refit)
        if self.warmup != "auto":
            validate.whole_number("backtest.warmup, unless it is 'auto',", self.warmup, 0)

    def has_backtest(self, panel: Panel) -> bool:
        """A few weeks of whole curves are backtested only if the user says where to start."""
        return not panel.short_history or self.start is not None

    def first_origin(self, panel: Panel) -> int:
        """The first scored row. It is the same for every model, so that all share their origins."""
        if not self.has_backtest(panel):
            return len(panel) - 1
        if self.start is None:
            day = panel.dates[0].replace(day=1)
            day = day.replace(year=day.year + DEFAULT_YEARS_BEFORE_START)
            latest = int(DEFAULT_SHARE_BEFORE_START * panel.finished_rows)
            rows = self.first_window or int(panel.dates.searchsorted(day)) + 1
            return min(rows - 1, latest)
        row = int(panel.dates.searchsorted(validate.date_span("backtest.start", self.start)[0]))
        if row >= panel.finished_rows:
            raise ConfigError(
                f"backtest.start={self.start} leaves nothing to test: the data ends on "
                f"{panel.days[-1]}. Choose an earlier date."
            )
        return row

    def check_horizon(self, panel: Panel, horizon: int) -> None:
        self._check_whole_curves(panel)
        first = self.first_origin(panel)
        room = panel.finished_rows - 1 - first
        if horizon > room:
            shorter = f"a horizon of at most {room}, " if room > 0 else ""
            raise ConfigError(
                f"horizon={horizon} is too long for the data: of its {panel.finished_rows} full "
                f"{panel.period_name}s, {max(room, 0)} follow the first origin, "
                f"{panel.days[first]}. Use {shorter}an earlier backtest.start, a finer "
                f"data.frequency or a longer history. {USE_AUTO}"
            )

    def check_history(self, panel: Panel, least: int) -> None:
        first, periods = self.first_origin(panel), f"{panel.period_name}s"
        if self.window is not None and self.window < least:
            raise UnmetNeedError(
                f"needs {least} {periods} of history; backtest.window={self.window} is too short."
            )
        if first + 1 < least:
            self._check_whole_curves(panel)
            later = least < panel.finished_rows
            fix = f"backtest.start={panel.days[least - 1]} or later, " if later else ""
            raise UnmetNeedError(
                f"needs {least} {periods} of history, and the first origin, {panel.days[first]}, "
                f"has {first + 1}. Use {fix}a finer data.frequency or a longer history. "
                f"{USE_AUTO}"
            )

    def origins(self, panel: Panel, least_history: int) -> np.ndarray:
        """Warm-up rows, scored rows and the outlook's row."""
        first = self.first_origin(panel)
        if not self.has_backtest(panel):
            return np.array([first])
        warmup = DEFAULT_WARMUP[panel.frequency] if self.warmup == "auto" else int(self.warmup)
        return np.arange(min(max(first - warmup, least_history - 1), first), len(panel))

    def fit_rows(self, panel: Panel, origins: np.ndarray) -> np.ndarray:
        """Refits count from the first scored origin. An unfinished period is never trained on."""
        if not self.has_backtest(panel):
            return origins  # only models that learn nothing from these curves get this far
        since_first = origins - self.first_origin(panel)
        due = since_first == 0 if self.refit == "never" else since_first % int(self.refit) == 0
        due[0] = True
        return origins[due & (origins < panel.finished_rows)]

    def _check_whole_curves(self, panel: Panel) -> None:
        if not self.has_backtest(panel):
            since = panel.dates[0] if panel.daily is None else panel.daily.index[0]
            raise UnmetNeedError(
                "needs a history of curves, and the data has the nearest contracts only from "
                f"{since:%Y-%m-%d} on. Use model=auto, which needs only the listed contracts."
            )
