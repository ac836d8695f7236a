"""Sockets to other systems."""
