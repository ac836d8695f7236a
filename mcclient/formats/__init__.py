"""Reading and writing text, JSON, XML, sound and secret files."""
