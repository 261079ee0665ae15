"""The ``fotf-ext`` command: arguments and printing only."""
