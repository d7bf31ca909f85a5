"""From units' values to each industry's calibrated, linked and benchmarked series."""
