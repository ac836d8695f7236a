"""The private state and machinery behind the public objects."""
