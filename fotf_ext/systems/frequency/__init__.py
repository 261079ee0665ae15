"""Frequency grids, margins, norms, roots and stability."""
