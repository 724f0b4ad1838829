"""Read an MLflow experiment, and write its tables, statistics and figures."""
