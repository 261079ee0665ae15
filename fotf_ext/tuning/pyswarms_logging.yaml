# Read by pyswarms in place of its own set-up, which replaces the root handlers and writes a file.
version: 1
incremental: true
