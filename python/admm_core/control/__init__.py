"""The solve loop, and all that decides how it goes on."""
