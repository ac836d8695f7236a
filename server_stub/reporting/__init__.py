"""What derives from the rules' events: the timeline and the audit log, each in words."""
