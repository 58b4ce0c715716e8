"""`rollforward serve`: the API, with the broker and the worker beside it."""
