"""What travels on a media path: voice, floor control and their protection."""
