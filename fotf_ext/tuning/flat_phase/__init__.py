"""Design by the three conditions on crossover, phase margin and phase slope."""
