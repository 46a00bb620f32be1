"""The results file, and the only home of h5py.

A file is a set of sheets (`sheet`), which `layout` turns into HDF5 and `build` puts on disk.
`results`, `stored` and `series` read them. `rows` and `mpio` are the two writers, `disk` deals
with file systems, and `lease` keeps a second campaign out.
"""
