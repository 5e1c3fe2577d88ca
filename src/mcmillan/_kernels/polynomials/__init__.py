"""Polynomials: Taylor shifts, Newton polygons, companion forms and Pade approximations."""
