"""What users give: the input datasets and the settings."""
