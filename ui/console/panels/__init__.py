"""The parts of the console's window."""
