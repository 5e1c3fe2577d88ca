"""What users hand in: the model classes, foreign systems, labels, and every check of them."""
