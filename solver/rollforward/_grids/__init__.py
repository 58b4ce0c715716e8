"""The grid levels of a rank's blocks: their numbering, operator and storage."""
