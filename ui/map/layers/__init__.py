"""What is painted over the base map."""
