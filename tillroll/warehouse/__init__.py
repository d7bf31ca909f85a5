"""The DuckDB file that holds everything ingested and computed."""

from tillroll.warehouse.store import Session, Warehouse, sql

__all__ = ["Session", "Warehouse", "sql"]
