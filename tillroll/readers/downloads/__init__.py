"""Statistics offices' downloads, read from their cells: a grid, its timeline and labels, its series, and a choice."""
