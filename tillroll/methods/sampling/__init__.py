"""The samples, their strata and their replicates."""
