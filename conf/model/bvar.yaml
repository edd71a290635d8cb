# A Bayesian VAR that gradually forgets old data. See docs/papers/sindelar.md.
_target_: baselines.bvar.BVAR
name: bvar
lags: 2 # past periods in each regression
forgetting: auto # a number up to 1, which forgets nothing; auto chooses it from past errors
hindsight: false # true also scores every forgetting factor on the test period
prior: 1.0 # the prior's weight, in observations; 0 is no prior, and needs structure=full
structure: estimate # estimate keeps only the useful regressors; full keeps them all
structure_years: 1 # years between choices of the regressors; null keeps the first choice
draws: 500 # simulated paths behind each forecast
space: auto # what is forecast: prices, factors or anchors; see docs/reference/factors.md
anchors: 4 # how many evenly spaced maturities stand for a curve
factors:
  kind: nelson_siegel # or svensson, which adds a second hump
  decay: fit # or a fixed λ
  seasonal: false # true adds a seasonal pattern by month of expiry
  carry_residual: false # true starts from the quoted curve, and false from the fitted one
