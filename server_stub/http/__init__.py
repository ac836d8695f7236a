"""HTTP routes: files, metrics and the phone page."""
