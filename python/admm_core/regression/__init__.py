"""`Lasso`, and every other loss of a linear model with a penalty."""
