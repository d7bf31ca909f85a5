"""Turns computed tables into the files and pages of a release."""
