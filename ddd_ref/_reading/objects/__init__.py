"""Tables that are Python objects: data frames, tuples of columns and xarray's arrays, read without their libraries."""
