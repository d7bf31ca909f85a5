"""What must be hidden so that no firm's sales can be worked out."""
