"""One multigrid, for the whole, the healthy and the faulty problem alike."""
