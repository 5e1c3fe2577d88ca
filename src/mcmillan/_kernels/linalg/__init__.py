"""Linear algebra that knows of no system: LU, Schur forms, Sylvester equations, ranks, roots and clusters."""
