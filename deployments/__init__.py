"""The schedule, the deployments that the Prefect UI shows, and the server that serves them."""
