"""Why a figure differs from the one published before."""
