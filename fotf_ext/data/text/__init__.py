"""Text files, and the cells that sheets and tables share with them."""
