"""Keeping each membership true as people move and time passes."""
