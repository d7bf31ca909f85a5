"""Estimates by area, after the Census Bureau's Monthly State Retail Sales."""
