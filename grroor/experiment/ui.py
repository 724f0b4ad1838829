"""Open the MLflow UI on the store: ``python -m grroor.experiment.ui [mlflow ui options]``."""

from grroor.tracking.ui import main

if __name__ == "__main__":
    main()
