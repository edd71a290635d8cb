# docs/reference/configuration.md describes every key.
defaults:
  - _self_
  - data: wti
  - model: ftdnn
  - backtest: default
  - search: default
  - trainer: default
  - logger: null
  - experiment: null
  - override hydra/sweeper: fcast
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

horizon: 3
quantiles: [] # levels beside the seven, such as [0.01,0.99]
seed: 0
device: auto
out: null # a new folder under results/
overwrite: false
resume: true # keep the finished jobs of a sweep that was killed

models: {} # an experiment's models; they take the place of `model`
tables: null # an experiment's function from results to its paper's tables
benchmarks: [rw, rolldown, month_end] # run wherever they suit; errors are ratios to the first

data:
  path: null
  root: null
  archive: null # the folder of data=archive; by default FCAST_ARCHIVE, or else ~/fcast-archive
  markets: null
  frequency: monthly
  view: null # constant_maturity, wherever maturities are known
  start: null
  end: null
  allow_gaps: false
  as_format: null # set by an older saved model, so that its data is read as it was then
  spreads: null
  covariates: null # files of other dated series, or stocks (docs/guide/covariates.md)
  covariate_lag: null # from the end of a figure's period to its publication: 5d, 2bd, 1w, 1m
  # data.view=constant_maturity
  interpolation: cubic
  max_maturity: null
  maturities: null
  # data.view=nearby
  nearbys: null
  # data.view=continuous
  roll: expiry
  adjust: difference
  adjust_direction: forward
  channels: null
  # data=file: each key overrides a guess (docs/reference/files.md)
  strips: true # false takes only the months from a file that has quarters or years too
  unit: null # of the prices, such as USD/bu or cents/gal
  fitted_unit: null # set by a saved model, for a newer file that names no unit
  expiries: null
  layout: null
  kind: null
  maturity_unit: null
  sheet: null
  header_row: null
  encoding: null
  delimiter: null
  decimal: null
  missing: null
  day_first: null
  date_format: null
  timezone: null
  duplicates: null
  columns:
    date: null
    contract: null
    delivery: null
    expiry: null
    rank: null
    maturity: null
    product: null
    settle: null
    open: null
    high: null
    low: null
    volume: null
    open_interest: null
    roll_gap: null

evaluation:
  level: 0.1 # of the significance tests and the model confidence set
  cost: 0.0 # of one contract's round trip, in the multiplier's currency
  multiplier: null # the market's own

hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: .
    subdir: .
  job:
    name: fcast
    chdir: false
  help:
    header: |
      fcast forecasts commodity futures curves.

        fcast model=ftdnn horizon=3               backtest one model, and forecast with it
        fcast -m model=rw,ar1,ftdnn horizon=1,3   compare several
        fcast fetch CL NG                         download prices for data=archive
        fcast check FILE                          show how a file is read
        fcast curve FILE                          turn quarters and years into a monthly curve
        fcast predict RESULTS [FILE]              forecast again from a saved model
        fcast compare RESULTS...                  rank the models of finished runs
        fcast combine RESULTS...                  combine them
        fcast simulate RESULTS [FILE]             draw scenario paths
        fcast risk RESULTS POSITIONS              what a book could gain or lose
        fcast pretrain FOLDER                     train a network on many markets

      Each command explains itself, as in: fcast risk --help

      The usual settings of a run:

        model=NAME          ftdnn by default; auto is the one that we recommend
        horizon=N           periods ahead: a number, or a list such as [1,3,6]
        data=NAME           a sample market, or archive; wti by default
        data.path=FILE      your own settlement prices, with data.root=CL if they name no product
        data.frequency=     monthly, weekly or daily
        data.spreads=       calendar spreads to forecast, such as [Mar-Apr]
        backtest.start=     the first forecast origin of the backtest
        out=FOLDER          where to write; by default a new folder under results/

      Example: fcast data=natgas model=auto 'horizon=[1,3]' out=gas
