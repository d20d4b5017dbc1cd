"""A SQLite database's tables: reading them, showing them to a model, and mending its queries."""
