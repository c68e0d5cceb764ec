"""The spatial index, and the searches of it for the points in a ball."""
