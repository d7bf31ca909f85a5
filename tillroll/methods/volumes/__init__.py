"""Sales at constant prices: deflators for industries, and chain-linked weights for aggregates."""
