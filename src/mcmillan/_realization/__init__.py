"""From any model to state-space matrices, and from those back to a system."""
