"""End-to-end encryption of voice, text and files."""
