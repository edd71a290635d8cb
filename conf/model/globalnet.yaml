_target_: lightning_modules.globalnet.GlobalNetwork
name: globalnet
features: prices_and_spreads
head: tails
weights: null # a file that `fcast pretrain` wrote; null takes the shipped vintages, false trains afresh
recalibrate: true # widen or narrow the ranges by how they have held on this market
fine_tune_steps: 0 # of further training on this market's own past
fine_tune_learning_rate: 0.001
markets: [] # more to fine-tune or train on
every_years: 1 # between fine-tunings
# The rest is for `fcast pretrain`, or weights=false. Optuna picks from the lists.
architecture: [plain, residual, gated]
width: [64, 32, 128]
depth: [1, 2, 3]
weight_decay: [1.0, 0.5, 2.0]
optimizer: adamw
steps: 800
warm_up: 0.1
batch_size: 768
learning_rate: 0.01
examples_a_day: 3
steps_per_epoch: 100
validation_share: 0.2 # in a trial
lookback: 1
shrink: false
remove_drift: false # the module has no constant
search: ${search}
