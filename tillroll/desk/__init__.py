"""The analyst's desk: the queue, each unit, decisions, and the run, in a browser."""
