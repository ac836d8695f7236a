"""What the console and the field view share."""
