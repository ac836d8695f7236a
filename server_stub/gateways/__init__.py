"""Ordinary clients that the server runs for other devices, each in a process of its own."""
