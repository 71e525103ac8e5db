"""What one browser has open: the state of its controls, its links and its background work."""
