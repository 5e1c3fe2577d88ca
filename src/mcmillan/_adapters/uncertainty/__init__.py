"""The one answer to the question of how far each number of a model may be off."""
