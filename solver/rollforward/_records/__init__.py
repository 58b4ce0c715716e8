"""What a run gives back: its result, and the events that build it."""
