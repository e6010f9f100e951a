"""Training, comparing and tracking."""
