# Error correction toward the cost of carry. See docs/papers/zeng-swanson.md.
_target_: baselines.vecm_carry.CarryVECM
name: vecm_carry
terms: sic # error-correction terms: a number, or sic to let the Schwarz criterion choose
lags: sic # a number, or sic to let the Schwarz criterion choose
max_lags: 12 # the most lags that the criterion may choose
space: auto # what is forecast: prices, factors or anchors; see docs/reference/factors.md
anchors: 4 # how many evenly spaced maturities stand for a curve
