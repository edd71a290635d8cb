# The oil price moves as the futures curve implies. See docs/papers/baumeister-kilian.md.
_target_: baselines.futures.Futures
name: futures
longest_horizon: 18 # in months; the model makes no forecast beyond it
inflation_since: 1986-07 # expected inflation is the mean rate since this month
