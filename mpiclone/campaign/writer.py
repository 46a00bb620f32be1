"""The choice between the two writers."""

from collections.abc import Sequence

from mpiclone.campaign.messages import Look, Open
from mpiclone.campaign.resources import Node
from mpiclone.campaign.worker import open_together
from mpiclone.errors import InputError, MpicloneError
from mpiclone.parallel.world import World
from mpiclone.store import mpio
from mpiclone.store.lease import Lease
from mpiclone.store.rows import Place, RowFile


def check_writer(choice: str) -> None:
    if choice not in ("auto", "serial", "mpio"):
        raise InputError(f"the writer must be auto, serial or mpio, not {choice!r}")
    if choice == "mpio" and not mpio.available():
        raise InputError(
            "the mpio writer needs an h5py built with MPI, and this one is serial. "
            "Leave the choice out, or see docs/cluster.md for the build."
        )


def open_writer(
    choice: str, place: Place, world: World, nodes: Sequence[Node], lease: Lease
) -> tuple[RowFile, str]:
    """The open file, and words that say which writer it is and why."""
    if world.size == 1:
        return RowFile(place), "serial writer"
    obstacle = "as asked" if choice == "serial" else _obstacle(place, world, nodes, lease)
    if not obstacle:
        world.share(Open(place))
        file, failures = open_together(place, world)
        if file and not failures:
            return file, "mpio writer (each rank writes its own rows)"
        if len(failures) < world.size:  # those that did open it could never close it
            world.abort(f"{failures[0]}. Run again with --writer serial.")
        obstacle = f"since MPI-IO failed: {failures[0]}"
    if choice == "mpio":
        raise MpicloneError(f"the mpio writer cannot be used, {obstacle}")
    return RowFile(place), f"serial writer (rank 0 writes, {obstacle})"


def _obstacle(place: Place, world: World, nodes: Sequence[Node], lease: Lease) -> str | None:
    if not mpio.available():
        return "since h5py was built without MPI"
    if len({node.host for node in nodes}) > 1 and mpio.on_nfs(place.path):
        return "since NFS is not safe for writers on several nodes"
    world.share(Look(place.path, lease.record.token))
    if not all(world.gather(True)):
        return "since not every rank sees the file"
    return None
