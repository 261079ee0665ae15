"""Rational systems in forms that keep their digits: matrices, connected blocks, and zpk."""
