"""`TwoBlock`, dual ascent, and the diagnostics of their convergence theory."""
