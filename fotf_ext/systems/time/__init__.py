"""Exact time responses, by the inverse Laplace transform."""
