"""Everything between the arrival of a file and its stored rows."""
