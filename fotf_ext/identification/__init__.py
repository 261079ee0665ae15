"""From a record to a `Plant`, and fitting a fractional-order model."""
