"""Runs the expensive fits: each distinct job once, on as many cores or machines as there are."""
