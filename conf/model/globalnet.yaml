# A network pretrained on many markets, chiefly for its ranges. See docs/reference/globalnet.md.
_target_: lightning_modules.globalnet.GlobalNetwork
name: globalnet
features: prices_and_spreads # what the network reads
head: tails # what the network outputs, and its loss
weights: null # null uses the shipped weights, and false trains afresh; or a file from `fcast pretrain`
recalibrate: true # widen or narrow the ranges by how they have held on this market
fine_tune_steps: 0 # steps of further training of those weights on this market's own past
fine_tune_learning_rate: 0.001
markets: [] # other markets to fine-tune or train on
every_years: 1 # years between fine-tunings
# The rest is for `fcast pretrain`, or weights=false. Optuna picks from the lists.
architecture: [plain, residual, gated]
width: [64, 32, 128]
depth: [1, 2, 3]
weight_decay: [1.0, 0.5, 2.0]
optimizer: adamw
steps: 800
warm_up: 0.1 # the share of the steps over which the learning rate first rises
batch_size: 768
learning_rate: 0.01
examples_a_day: 3 # examples drawn from each day
steps_per_epoch: 100
validation_share: 0.2 # the share of examples held out to judge a trial of the search
lookback: 1 # periods of history that the network reads
shrink: false # true scales the forecast toward roll-down unless validation supports it
remove_drift: false # the network has no constant, so it cannot carry on a trend
search: ${search}
