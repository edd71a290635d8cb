# One network for the whole curve's departure from roll-down. See docs/reference/training.md.
_target_: lightning_modules.curvenet.CurveNetwork
name: curvenet
features: curve # what the network reads
head: mean_and_quantiles # what the network outputs, and its loss
markets: [] # other markets to learn from, such as [brent,heating_oil] or a folder
weights: null # a file that `fcast pretrain` wrote
fine_tune_steps: 0 # steps of further training of those weights on this market's own past
fine_tune_learning_rate: 0.001
# Any of these may be a list for Optuna to pick from.
hidden: [8, 16]
weight_decay: [15.0, 40.0, 100.0] # the penalty on the weights, divided by the years of history
steps: 200
batch_size: 128
learning_rate: 0.01
optimizer: adam # any name in torch.optim
# These take one value.
examples_a_day: null # examples drawn from each day; null draws as many as training reads
steps_per_epoch: 20
validation_share: 0.4 # the share of examples held out to judge a trial of the search
lookback: 1 # periods of history that the network reads
shrink: false # true scales the forecast toward roll-down unless validation supports it
remove_drift: false # the network takes out past trends itself
every_years: 1 # years between trainings
search: ${search}
