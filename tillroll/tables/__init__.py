"""Table-shaping for the steps: from the warehouse's rows to what a method takes, and back."""
