# A random walk with drift, on log prices. See docs/papers/sindelar.md.
_target_: baselines.log_random_walk_drift.LogRandomWalkDrift
name: log_rw_drift
forgetting: 1 # 1 forgets nothing; give a smaller number, or auto to choose from past errors
hindsight: false # true also scores every forgetting factor on the test period
space: auto # what is forecast: prices, factors or anchors; see docs/reference/factors.md
