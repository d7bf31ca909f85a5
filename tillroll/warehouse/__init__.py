"""The DuckDB file that holds everything ingested and computed."""

from tillroll.warehouse.store import Session, Warehouse, cutoff_table, dataset_sql, known_at_cutoffs_sql, sql

__all__ = ["Session", "Warehouse", "cutoff_table", "dataset_sql", "known_at_cutoffs_sql", "sql"]
