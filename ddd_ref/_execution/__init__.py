"""Where trials run: on threads, an executor or Dask, with progress and a checkpoint."""
