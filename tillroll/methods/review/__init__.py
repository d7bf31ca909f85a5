"""What to look at first: the doubt about a value, and its effect on a published level."""
