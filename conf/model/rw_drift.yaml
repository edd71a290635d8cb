# A random walk with drift. See docs/papers/sindelar.md.
_target_: baselines.random_walk_drift.RandomWalkDrift
name: rw_drift
forgetting: 1 # 1 forgets nothing; give a smaller number, or auto to choose from past errors
hindsight: false # true also scores every forgetting factor on the test period
space: auto # what is forecast: prices, factors or anchors; see docs/reference/factors.md
factors:
  kind: nelson_siegel # or svensson, which adds a second hump
  decay: fit # or a fixed λ
  seasonal: false # true adds a seasonal pattern by month of expiry
  carry_residual: false # true starts from the quoted curve, and false from the fitted one
