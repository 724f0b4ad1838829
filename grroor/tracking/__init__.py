"""All that knows MLflow: the store, writing runs to it, and reading them back."""
