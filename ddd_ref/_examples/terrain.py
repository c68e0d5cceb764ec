"""The demo's data: the elevation model that Matplotlib ships."""

import numpy as np

from .._base.checks import Columns

_METRES_PER_DEGREE = 111_320


def terrain() -> tuple[Columns, Columns]:
    """Positions and heights around the Jacksboro fault in Tennessee, all in metres."""
    from matplotlib.cbook import get_sample_data

    with np.load(str(get_sample_data("jacksboro_fault_dem.npz", asfileobj=False))) as model:
        heights = model["elevation"][::-1]  # The first row of the file is the northernmost.
        east_step = model["dx"] * np.cos(np.radians((model["ymin"] + model["ymax"]) / 2))
        steps = np.array([east_step, model["dy"]]) * _METRES_PER_DEGREE
    north, east = np.indices(heights.shape).reshape(2, -1)
    points = Columns(np.column_stack([east, north]) * steps, ["east (m)", "north (m)"])
    return points, Columns(heights.reshape(-1, 1).astype(float), ["elevation (m)"])
