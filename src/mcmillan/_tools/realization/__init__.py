"""Realizations of any model, the tools that return one, and the check of every returned system."""
