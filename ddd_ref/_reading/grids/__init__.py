"""Named arrays, whatever file holds them, as a table: a grid over its axes, or columns side by side."""
