"""Prefect flows: the graph of the steps, nothing else."""
