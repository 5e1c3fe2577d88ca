"""Linear algebra on arrays: balancing, Schur and modal forms, shifted solves, roots and clusters."""
