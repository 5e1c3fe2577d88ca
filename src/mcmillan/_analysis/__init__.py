"""From an adapter to the structure: of a rational model, in a region, or in exact arithmetic."""
