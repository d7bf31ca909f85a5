"""From returns as they came to edited monthly values."""
