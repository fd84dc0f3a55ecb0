"""Special functions, quadrature, solvers and random variates. Knows nothing of reliability."""
