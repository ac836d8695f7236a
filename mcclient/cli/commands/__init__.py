"""One file for each family of mcctl's commands."""
