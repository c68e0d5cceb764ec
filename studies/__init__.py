"""Seeded studies behind the figures in the docs. Run each from the root, as ``python -m studies.NAME``."""
