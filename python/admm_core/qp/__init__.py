"""Convex quadratic and linear programs."""
