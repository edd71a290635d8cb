# Product spreads with time-varying parameters. See docs/papers/baumeister-kilian.md.
_target_: baselines.tvp_spread.TVPSpread
name: tvp_spread
draws: 1000 # Gibbs draws behind each forecast
burn_in: 500 # draws that are discarded before those
training: 30 # how many of the first observations set the priors
drift: 0.01 # the prior variance of a coefficient's monthly change, as a share of its estimate's
overlap: discount # count h overlapping changes as one; ignore counts each, as the paper does
inflation_since: 1986-07 # expected inflation is the mean rate since this month
