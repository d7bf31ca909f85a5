"""Checks a delivery before any of it is stored."""
