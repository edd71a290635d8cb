# A weighted average of other models. See docs/reference/combination.md.
_target_: baselines.combination.Combination
name: combination
members: [rw, ar1, var1] # each is a name, or a name with settings, as in {model: var, lags: 2}
weights: equal # or recursive or rolling, which give more weight to members with smaller errors
window: 12 # how many past errors the rolling weights look at
