"""How a jump finds the windows around it: by arithmetic on a ring, and from a map elsewhere."""

from typing import Any

from mpiclone.jit.interface_kernel import interface
from mpiclone.jit.toolkit import int64
from mpiclone.models.lattice.clones_layout import Grid, Ring


@interface
def anchor_of(addresses: Any, window: int) -> Any:
    """What the offsets from this window are added to."""


@interface
def window_at(addresses: Any, anchor: int, offset: int) -> Any:
    """It may lie beyond an open end."""


@interface
def is_inside(addresses: Any, window: int) -> Any:
    """Whether `window_at` found one."""


@anchor_of.of(Ring)
def _anchor_on_ring(ring: Ring, window: int) -> int:
    return window


@window_at.of(Ring)
def _window_on_ring(ring: Ring, anchor: int, offset: int) -> int:
    window = anchor + offset
    return window - (ring.length if window >= ring.length else 0)


@is_inside.of(Ring)
def _is_on_ring(ring: Ring, window: int) -> bool:
    return True


@anchor_of.of(Grid)
def _anchor_on_grid(grid: Grid, window: int) -> int:
    return int64(grid.position[window])


@window_at.of(Grid)
def _window_on_grid(grid: Grid, anchor: int, offset: int) -> int:
    return int64(grid.window_at[anchor + offset])


@is_inside.of(Grid)
def _is_on_grid(grid: Grid, window: int) -> bool:
    return window >= 0
