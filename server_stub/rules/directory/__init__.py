"""Users, where they are, and the labels that criteria can name."""
