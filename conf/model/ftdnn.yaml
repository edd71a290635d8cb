_target_: lightning_modules.ftdnn.FTDNN
name: ftdnn
taps: 3
spacing: 1
hidden: search # or a size from 1 to 20
inputs: changes # scale-free; levels is the paper's way
baseline: auto # changes are departures from rolldown where there is a curve, else from no_change
drift: false # true projects the training years' mean change
weight_decay: search # validation chooses it, and the shrinkage; or a number, which is not shrunk
linear_path: true # shrunk least squares beside the hidden layer, with weight_decay=search
restarts: 5 # networks averaged
every_months: 1 # between trainings; null trains at every refit
training:
  optimizer: lm # or adam
  max_steps: null # 100 for lm, 500 for adam
  tolerance: 1.0e-3
  validation_share: 0.0 # held out for early stopping
  validation: spread # evenly over the window, or its latest examples
  patience: null # 6 for lm, 60 for adam
  learning_rate: 0.02 # of adam
search: ${search}
space: auto
factors:
  kind: nelson_siegel
  decay: fit
  seasonal: false
  carry_residual: true
