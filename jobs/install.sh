#!/bin/bash
# Installs mpiclone into a virtual environment, against the site's MPI and parallel HDF5.
#
#   module load python openmpi hdf5-parallel      # as your site names them
#   HDF5_DIR=/where/hdf5/is jobs/install.sh ~/venvs/mpiclone
#
# HDF5_DIR or HDF5_PKGCONFIG_NAME tells h5py where HDF5 is, CC names the MPI compiler (mpicc), and
# PYTHON the interpreter. Further arguments tell pip what to install; the default is this checkout.
set -euo pipefail

venv=${1:?usage: jobs/install.sh VENV [PIP ARGUMENTS]}
shift
[ $# -gt 0 ] || set -- "$(cd "$(dirname "$0")/.." && pwd)"

"${PYTHON:-python3}" -m venv "$venv"
install=("$venv/bin/python" -m pip install --quiet --disable-pip-version-check)
"${install[@]}" "$@"

parallel='import h5py, sys; sys.exit(not h5py.get_config().mpi)'
if ! "$venv/bin/python" -c "$parallel"; then
    # Without build isolation, which would compile mpi4py and more first, this takes a minute.
    "${install[@]}" 'setuptools>=77' wheel 'Cython>=3,<4' pkgconfig packaging
    CC=${CC:-mpicc} HDF5_MPI=ON "${install[@]}" --no-cache-dir --no-build-isolation \
        --force-reinstall --no-deps --no-binary h5py h5py
    "$venv/bin/python" -c "$parallel"
fi
echo "Installed $venv/bin/mpiclone, with parallel h5py."
