"""Speech that is accounted for: who is owed a transmission, who heard it, who may fetch it."""
