"""The results file, and the only home of h5py.

`layout` names the datasets, `build` creates and extends a file, and `results` reads one.
`rows` and `parallel` are the two writers, and `lease` keeps a second campaign out.
"""
