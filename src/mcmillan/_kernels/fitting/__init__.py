"""A real rational model of least degree from samples of a frequency response."""
