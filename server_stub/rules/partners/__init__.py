"""Both roles of the procedures between systems."""
