"""From an adapter to findings: normal rank, poles, zeros, minimal indices and hidden modes."""
