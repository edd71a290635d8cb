# @package _global_
# Baumeister and Kilian's six models. docs/papers/baumeister-kilian.md describes the tables.
defaults:
  - /model@models.oil_var: oil_var
  - /model@models.raw_materials: raw_materials
  - /model@models.rw: rw
  - /model@models.futures: futures
  - /model@models.gasoline_spread: gasoline_spread
  - /model@models.tvp_spread: tvp_spread
  - override /data: oil_market
  - _self_

horizon: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24]
tables: fcast.experiments.baumeister_kilian.tables
benchmarks: [rw, month_end]

# The paper's dates apply only to your own file, because the sample data begins in 2007.
data:
  end: ${if_set:${data.path},2012-09}

backtest:
  start: ${if_set:${data.path},1991-12}
  warmup: 0
