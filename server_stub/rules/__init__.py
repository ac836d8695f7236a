"""The rules of ad hoc groups and their services, free of I/O."""
