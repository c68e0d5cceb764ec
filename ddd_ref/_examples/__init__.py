"""The demo's data, the built-in functions and the paper's experiments."""
