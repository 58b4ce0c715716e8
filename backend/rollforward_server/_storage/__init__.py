"""The SQL archive: its tables, transactions and migrations."""
