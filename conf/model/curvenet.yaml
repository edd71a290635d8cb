_target_: lightning_modules.curvenet.CurveNetwork
name: curvenet
features: curve
head: mean_and_quantiles
markets: [] # more to learn from, such as [brent,heating_oil] or [{path:FILE,root:CL}]
weights: null # a file that `fcast pretrain` wrote
fine_tune_steps: 0
fine_tune_learning_rate: 0.001
# Any of these may be a list for Optuna to pick from.
hidden: [8, 16]
weight_decay: [15.0, 40.0, 100.0] # multiplies the module's penalty, over the years of history
steps: 200
batch_size: 128
learning_rate: 0.01
optimizer: adam # any in torch.optim
# These take one value.
examples_a_day: null # as many in all as the steps read
steps_per_epoch: 20
validation_share: 0.4 # in a trial
lookback: 1
shrink: false
remove_drift: false # the module does so itself
every_years: 1 # between trainings
search: ${search}
