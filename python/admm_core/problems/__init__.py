"""The problem classes: each checks its input and builds an engine."""
