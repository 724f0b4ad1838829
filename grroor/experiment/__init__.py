"""Configured runs and sweeps: Hydra in, MLflow out."""
