"""From a plant to a design: objectives, limits, the search and the estimators."""
