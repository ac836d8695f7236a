"""What the console knows and what it asks of the server. No Qt."""
