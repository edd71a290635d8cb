# A short-term and a long-term factor, by Kalman filter. See docs/reference/models.md.
_target_: baselines.schwartz_smith.SchwartzSmith
name: schwartz_smith
seasonal: false # true adds a seasonal pattern by month of expiry
carry_residual: false # true starts from the quoted curve, and false from the fitted one
every_years: 1 # years between fits of the parameters; null keeps the first fit
