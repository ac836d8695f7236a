"""One client's events as Qt signals."""
