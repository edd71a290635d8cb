# A focused time-delay neural network for each factor. See docs/reference/networks.md.
_target_: lightning_modules.ftdnn.FTDNN
name: ftdnn
taps: 3 # past moves that the network reads
spacing: 1 # periods between those moves
hidden: search # hidden units: a number from 1 to 20, or search
inputs: changes # or levels, which reads the factors themselves, as the paper does
baseline: auto # the forecast to start from: rolldown if there is a curve, otherwise no_change
drift: false # true carries on the mean change of the training years
weight_decay: search # or a number, which also turns off shrinkage and the linear path
linear_path: true # a linear regression beside the hidden layer
restarts: 5 # networks with different starting weights, whose forecasts are averaged
every_months: 1 # months between trainings; null trains at every refit
training:
  optimizer: lm # Levenberg-Marquardt; or adam
  max_steps: null # null is 100 for lm, and 500 for adam
  tolerance: 1.0e-3 # lm stops when its steps lower the loss by less than this share
  validation_share: 0.0 # the share of examples held out for early stopping
  validation: spread # hold them out evenly over the window; or latest
  patience: null # steps without improvement before stopping; null is 6 for lm, and 60 for adam
  learning_rate: 0.02 # for adam only
search: ${search}
space: auto # what is forecast: prices, factors or anchors; see docs/reference/factors.md
factors:
  kind: nelson_siegel # or svensson, which adds a second hump
  decay: fit # or a fixed λ
  seasonal: false # true adds a seasonal pattern by month of expiry
  carry_residual: true # true starts from the quoted curve, and false from the fitted one
