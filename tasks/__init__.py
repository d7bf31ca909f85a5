"""The steps of a run: each reads the warehouse, calls a method and writes the warehouse."""
