"""What users hand in: the model classes, their labels and limits, and every check of arguments."""
