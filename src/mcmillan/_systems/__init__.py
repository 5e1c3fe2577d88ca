"""One protocol for every kind of model, and one class for each kind."""
