"""Every ``loss(Xw + intercept) + penalty(w)`` but the plain lasso."""
