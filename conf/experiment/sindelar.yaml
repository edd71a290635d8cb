# @package _global_
# Šindelář's four models on one daily continuous series. docs/papers/sindelar.md describes the tables.
defaults:
  - /model@models.bvar_log: bvar_log
  - /model@models.log_rw_drift: log_rw_drift
  - /model@models.bvar: bvar
  - /model@models.rw_drift: rw_drift
  - _self_

horizon: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14]
tables: fcast.experiments.sindelar.tables
benchmarks: [rw]

data:
  frequency: daily
  view: continuous
  end: auto # use all of a file, but stop the sample data before its negative price
  roll: auto
  adjust_direction: backward # as in the paper, though past levels then depend on later rolls

backtest:
  first_window: 1700
  warmup: 0

models:
  bvar_log: {hindsight: true, structure_years: null}
  log_rw_drift: {hindsight: true, forgetting: auto}
  bvar: {hindsight: true, structure_years: null}
  rw_drift: {hindsight: true, forgetting: auto}
