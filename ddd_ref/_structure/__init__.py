"""One look at a table before the trials: idle and discrete inputs, repeats, groups, holes and suspect rows."""
