"""A controller in its loop: structures, the verdict, the summary and the saved format."""
