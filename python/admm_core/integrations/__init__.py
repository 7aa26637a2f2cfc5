"""Translations to other libraries' interfaces and conventions."""
