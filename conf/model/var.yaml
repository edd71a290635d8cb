# A vector autoregression. See docs/papers/zeng-swanson.md.
_target_: baselines.var.VAR
name: var
lags: sic # a number, or sic to let the Schwarz criterion choose
max_lags: 12 # the most lags that the criterion may choose
space: auto # what is forecast: prices, factors or anchors; see docs/reference/factors.md
anchors: 4 # how many evenly spaced maturities stand for a curve
factors:
  kind: nelson_siegel # or svensson, which adds a second hump
  decay: fit # or a fixed λ
  seasonal: false # true adds a seasonal pattern by month of expiry
  carry_residual: false # true starts from the quoted curve, and false from the fitted one
