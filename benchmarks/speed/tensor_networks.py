"""The error for equal processor time, beside TeNPy's DMRG.

    pip install physics-tenpy
    python -m benchmarks.speed.tensor_networks [--seconds 60] [NAME ...]

These reference systems obey detailed balance, so −𝒲 is similar to a Hamiltonian of spins, and ψ is
minus its lowest energy. DMRG uses what is conserved, a mixer, and a bond that grows once the
sweeps gain little, or the time presses. It gets as long as mpiclone took, and may finish the sweep
that it is in.
"""

import argparse
import math
import os
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from benchmarks.accuracy.hard import OUT_OF_REACH, SYSTEMS, run, verdict
from benchmarks.helpers import print_row, table

# The first bond, its growth, the Lanczos steps, and the sweep's relative gain at which it grows.
# A chain has a small gap and little entanglement, and a torus has the opposite.
PATIENT, HASTY = (8, 2, 30, 1e-5), (16, 2**0.5, 4, math.inf)
MIXED_SWEEPS = 4
CONVERGED = 1e-11


def open_exclusion(system):
    """Each of these gives TeNPy's options, the spins that repeat at the start, and ψ + the
    energy."""
    sites, tilt = system["model"]["L"], math.exp(-system["s"])
    ends = np.zeros(sites)
    ends[[0, -1]] = tilt
    options = {"lattice": "Chain", "L": sites, "Jx": -2 * tilt, "Jy": -2 * tilt, "Jz": -2.0}
    options |= {"hx": ends, "conserve": None}
    # From half filling it would stay in the lower, uniform phase. Only the ends are half full.
    angles = np.pi / 4 * np.exp(-np.minimum(np.arange(sites), np.arange(sites)[::-1]) / (sites / 6))
    return options, np.column_stack([np.sin(angles), np.cos(angles)]), -(sites + 1) / 2


def ising(system):
    side = system["model"]["L"][0]
    # The axes are exchanged, so that the flip of all spins is a parity, which TeNPy can conserve.
    options = torus(side) | {"Jx": -4.0, "Jy": 0.0, "Jz": 0.0, "hz": 6.0, "conserve": "parity"}
    return options, ["up"], -3 * side**2


def heisenberg(system):
    side = system["model"]["L"][0]
    options = torus(side) | {"Jx": -2.0, "Jy": -2.0, "Jz": 2.0, "conserve": "Sz"}
    checkerboard = ["up", "down"] * (side // 2) + ["down", "up"] * (side // 2)
    return options, checkerboard, side**2


def torus(side):
    return {"lattice": "Square", "Lx": side, "Ly": side, "bc_x": "periodic", "bc_y": "periodic"}


SPINS = {"ssep-open-near": open_exclusion, "ising-6x6": ising, "heisenberg-10x10": heisenberg}


def dmrg(system, seconds):
    """ψ, the last bond, and the seconds."""
    from tenpy import MPS, SpinModel, TwoSiteDMRGEngine

    options, pattern, offset = SPINS[system["name"]](system)
    bond, growth, steps, settled = PATIENT if options["lattice"] == "Chain" else HASTY
    model = SpinModel(options | {"bc_MPS": "finite"})
    sites = model.lat.mps_sites()
    spins = [pattern[k % len(pattern)] for k in range(len(sites))]
    state = MPS.from_product_state(sites, spins, unit_cell_width=model.lat.mps_unit_cell_width)
    settings = {
        "mixer": True,
        "mixer_params": {"amplitude": 1e-4, "decay": 3.0, "disable_after": MIXED_SWEEPS},
        "trunc_params": {"chi_max": bond, "svd_min": 1e-9},
        "lanczos_params": {"N_max": steps},
        "diag_method": "lanczos",
        "combine": True,
    }
    began, energies = time.process_time(), [0.0]
    engine = TwoSiteDMRGEngine(state, model, settings)
    engine.mixer_activate()
    while (spent := time.process_time() - began) < seconds:
        engine.trunc_params["chi_max"] = round(bond)
        engine.sweep()
        energies.append(engine.update_stats["E_total"][-1])
        gain = abs((energies[-1] - energies[-2]) / (offset - energies[-1]))
        bond *= growth if gain < settled else 1
        if gain < CONVERGED:
            seconds = 0
    engine.mixer_cleanup()
    state.canonical_form()
    return offset - model.H_MPO.expectation_value(state), max(state.chi), spent


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help=", ".join(SPINS))
    parser.add_argument("--seconds", type=float, default=60, help="mpiclone's budget")
    args = parser.parse_args()
    run("ising-6x6", 1.0, 1)  # compiles
    header = "verdict", "relative error", "errors off", "seconds", "DMRG is off by", "bond"
    table("system", *header, "seconds")
    for name in args.names or SPINS:
        estimate, error, off, seconds = run(name, OUT_OF_REACH, args.seconds)
        psi, bond, spent = dmrg(SYSTEMS[name], seconds)
        ours = verdict(estimate), f"{error:.1e}", f"{off:+.1f}", f"{seconds:.0f}"
        theirs = f"{abs(psi / SYSTEMS[name]['psi'] - 1):.1e}", bond, f"{spent:.0f}"
        print_row(f"`{name}`", *ours, *theirs)


if __name__ == "__main__":
    main()
