"""What all rules use: the time, timers, effects, events, stored records and rate limits."""
