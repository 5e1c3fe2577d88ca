"""Zero-direction analysis and tangential interpolation."""
