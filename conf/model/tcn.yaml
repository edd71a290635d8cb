_target_: lightning_modules.tcn.TCN
name: tcn
features: components # or curve, prices_and_spreads, or a function such as my_models.my_features
head: point # or quantiles, mean_and_quantiles, tails
markets: [] # more to learn from, such as [brent,heating_oil] or a folder
weights: null # a file that `fcast pretrain` wrote
fine_tune_steps: 0 # of further training of those weights
fine_tune_learning_rate: 0.001
# Any of these may be a list, such as [8,32], for Optuna to pick from.
hidden: 16
dropout: 0.0
lookback: 12 # periods in a window
loss: mse # or mae, huber, quantile
optimizer: adamw # any in torch.optim, or lm
learning_rate: 0.01
weight_decay: null # the optimizer's own
batch_size: null # 128; 512 for lm
steps_per_epoch: null # 10; 1 for lm
max_epochs: 60
patience: 6 # epochs without a better validation loss
steps: null # so many steps at a falling rate, in place of early stopping
# These take one value.
validation_share: 0.3
shrink: true # toward the anchor, as far as validation asks
remove_drift: true
linear_path: true # shrunk least squares on the last three moves, beside the module
recalibrate: false # with features=prices_and_spreads
examples_a_day: null # for the feature sets that draw their examples
every_years: 2 # between trainings
search: ${search}
