"""Models that compose: sums, products, parts and loops; `DelaySystem` and its Pade approximation."""
