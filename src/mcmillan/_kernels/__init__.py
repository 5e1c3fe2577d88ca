"""What knows of no user's system: the engine, linear algebra, polynomials and state-space matrices."""
