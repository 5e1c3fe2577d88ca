"""Tangential interpolation: conditions, projection and reduction."""
