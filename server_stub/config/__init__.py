"""A server's settings, folder, names and certificate."""
