"""How ranks talk to each other, and how they go on when one of them dies."""
