"""All that the backend and the frontend use of the solver, besides its public names."""
