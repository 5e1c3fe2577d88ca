"""From an adapter to the structure: normal rank, poles, zeros, minimal indices and hidden modes."""
