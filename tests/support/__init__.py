"""Real servers for tests and benchmarks, each private to its user."""
