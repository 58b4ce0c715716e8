"""From a queued row in SQL to a stored result: the doorbell, claims and the worker."""
