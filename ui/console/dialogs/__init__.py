"""Questions that float over the map, and never block."""
