"""The search of a bounded region, for models with dead times, functions and large sparse models."""
