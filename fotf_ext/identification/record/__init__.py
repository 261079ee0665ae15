"""What the signals of a record show before any model is fitted."""
