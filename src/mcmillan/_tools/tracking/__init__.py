"""Poles and zeros along a parameter: their branches, and where those change their region."""
