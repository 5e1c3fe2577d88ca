"""The public result classes, and how they describe themselves and their doubts."""
