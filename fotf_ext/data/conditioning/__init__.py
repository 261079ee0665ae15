"""From series as they were logged to signals on one uniform grid, with every repair noted."""
