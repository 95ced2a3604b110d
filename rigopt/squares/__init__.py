"""Sums of squares: models of their residuals, the bounds that those give, and Gauss-Newton."""
