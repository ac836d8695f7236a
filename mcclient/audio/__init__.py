"""Sound: the devices, the codec, playout and mixing. `engine.AudioEngine` joins them."""
