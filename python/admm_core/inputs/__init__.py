"""Checks on what users pass in, and its conversion to what the core reads."""
