"""The page New: a scenario's text, and the form that edits it."""
