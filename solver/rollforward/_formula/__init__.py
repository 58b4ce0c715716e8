"""Users' formulas: parsed against a list of names, differentiated, and evaluated on arrays."""
