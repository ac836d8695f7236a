"""The TCP listener, TLS and authentication."""
