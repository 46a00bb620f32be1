"""From stored log growths to ψ(s), its error and a verdict: pure functions of arrays.

`findings` analyses a file. `growth.estimate_growth` does so for one `Series` of runs, and
`slope.limit_slope` takes any running sum to infinite time and size.
"""
