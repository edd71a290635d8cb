_target_: pytorch_lightning.loggers.MLFlowLogger
save_dir: logs/mlflow
tracking_uri: null # null writes files in save_dir, and ignores MLFLOW_TRACKING_URI
experiment_name: fcast
