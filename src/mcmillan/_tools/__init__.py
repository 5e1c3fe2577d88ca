"""What is built from a structure: realizations, interconnections, limits of design and interpolants."""
