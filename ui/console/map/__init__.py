"""The console's map, and what floats over it."""
