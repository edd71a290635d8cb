# Regresses each factor's future value on its own value today. See docs/reference/models.md.
_target_: baselines.ar1.AR1
name: ar1
space: auto # what is forecast: prices, factors or anchors; see docs/reference/factors.md
factors:
  kind: nelson_siegel # or svensson, which adds a second hump
  decay: fit # or a fixed λ
  seasonal: false # true adds a seasonal pattern by month of expiry
  carry_residual: false # true starts from the quoted curve, and false from the fitted one
