# @package _global_
# Zeng and Swanson's five models on daily nearbys. docs/papers/zeng-swanson.md describes the tables.
defaults:
  - /model@models.rw: rw
  - /model@models.rw_drift: rw_drift
  - /model@models.var: var
  - /model@models.vecm_spread: vecm_spread
  - /model@models.vecm_carry: vecm_carry
  - _self_

horizon: [1, 2, 3, 4, 5]
tables: fcast.experiments.zeng_swanson.tables

data:
  frequency: daily
  view: nearby
  end: auto # use all of a file, but stop the sample data before its negative price

backtest:
  first_window: 250
  window: 250
  warmup: 0
