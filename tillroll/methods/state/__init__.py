"""State estimates: top-down, bottom-up from imputed stores, and their composite."""
