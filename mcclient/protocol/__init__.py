"""The wire that client and server share."""
