"""Transfer functions as formulas: their terms, exact algebra, series and text."""
