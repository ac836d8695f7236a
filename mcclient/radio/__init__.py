"""What every face of the radio shows alike: where the talk key goes, and how an alert stands."""
