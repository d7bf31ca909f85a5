"""The schedule, and the deployments that the Prefect UI shows."""
