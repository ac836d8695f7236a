"""Web Push (RFC 8030, 8291 and 8292), sent from a process of its own."""
