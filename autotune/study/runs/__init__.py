"""How a study and its comparisons look in MLflow."""
