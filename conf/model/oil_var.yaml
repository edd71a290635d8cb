# A VAR of oil's supply, demand, price and inventories. See docs/papers/baumeister-kilian.md.
_target_: baselines.oil_var.OilVAR
name: oil_var
lags: 12 # past months in each regression
inflation_since: 1986-07 # expected inflation is the mean rate since this month
