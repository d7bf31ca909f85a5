"""What stands in for a missing return, and the error that it leaves."""
