"""The phone page's files, enrolment and connection."""
