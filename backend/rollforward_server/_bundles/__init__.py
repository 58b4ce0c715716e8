"""Runs and studies as files: bundles that another archive can import, CSV and Parquet."""
