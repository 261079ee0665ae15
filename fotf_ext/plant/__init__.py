"""What is known of a plant, and how surely, whatever the source."""
