# The oil price follows gasoline's spread over crude. See docs/papers/baumeister-kilian.md.
_target_: baselines.gasoline_spread.GasolineSpread
name: gasoline_spread
inflation_since: 1986-07 # expected inflation is the mean rate since this month
