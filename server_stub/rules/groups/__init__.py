"""A running group: its membership, services and messages, and who is told of it."""
