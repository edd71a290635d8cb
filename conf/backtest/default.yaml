# The walk-forward backtest. See docs/reference/configuration.md.
start: null # the first origin; by default 8 years into the data, or 60% of the way if that is sooner
first_window: null # the periods up to the first origin, in place of those 8 years
window: null # the periods in a rolling window; null uses all the history so far
refit: 1 # 1 fits at every origin, k at every k-th, and never only at the first
warmup: auto # unscored origins before the start, whose errors give the first ranges and weights
