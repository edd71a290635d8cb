_target_: hydra_plugins.fcast_sweeper.sweeper.FcastSweeper
remote_batch: 32 # jobs sent to a cluster at a time; a stopped sweep keeps its finished batches
params: null # overrides to sweep, as in Hydra's own sweeper
