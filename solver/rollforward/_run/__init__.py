"""One run from start to end: its folder, events, result and processes."""
