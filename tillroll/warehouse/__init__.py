"""The DuckDB file that holds everything ingested and computed."""

from tillroll.warehouse.store import Session, Warehouse, dataset_sql, sql

__all__ = ["Session", "Warehouse", "dataset_sql", "sql"]
