"""What was published and what was done about it: the log of actions, the site, checks and backups."""
