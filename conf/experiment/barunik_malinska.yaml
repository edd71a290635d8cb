# @package _global_
# Baruník and Malinská's models and settings, except that λ is never fitted on the test period.
# See docs/papers/barunik-malinska.md.
defaults:
  - /model@models.ftdnn: ftdnn
  - /model@models.ftdnn_average: ftdnn
  - /model@models.ar1: ar1
  - /model@models.var1: var1
  - /model@models.rw: rw
  - _self_

horizon: [1, 3, 6, 12]
tables: fcast.experiments.barunik_malinska.tables

# The paper's dates apply only to your own file, because the sample data begins in 2007.
data:
  start: ${if_set:${data.path},1990-10-01}
  end: ${if_set:${data.path},2014-10-31}
  max_maturity: 720

backtest:
  start: ${if_set:${data.path},2010-01-01}
  warmup: 0

models:
  rw:
    space: factors
  ftdnn: &literal
    taps: 1
    inputs: levels
    weight_decay: 0.0
    restarts: 1
    training:
      validation_share: 0.25 # the paper's 60% for training and 20% for validation
      tolerance: 1.0e-6
    factors:
      carry_residual: false
  # One network's forecast depends on the seed, so the mean of 50 is run too.
  ftdnn_average:
    <<: *literal
    restarts: 50
    search: # listed key by key, so that search.* on the command line still applies
      restarts: 20
      hqic: ${search.hqic}
      min_hidden: ${search.min_hidden}
      max_hidden: ${search.max_hidden}
      taps: ${search.taps}
      weight_decay: ${search.weight_decay}
      trials: ${search.trials}
      folds: ${search.folds}
      every_years: ${search.every_years}
      storage: ${search.storage}
