"""The workspace and its MLflow store: runs, the registry and the UI."""
