"""Fitting a fractional-order model of a given form."""
