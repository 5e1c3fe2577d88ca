"""Blocked inputs, all-pass factors and performance limits."""
