"""The public classes, functions and results, and the conversion from and to other libraries."""
