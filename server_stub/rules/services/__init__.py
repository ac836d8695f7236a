"""Calls, alerts and data sessions: inviting and removing to match a membership."""
