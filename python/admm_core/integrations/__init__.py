"""Translations to other libraries. They hold no numerics."""
