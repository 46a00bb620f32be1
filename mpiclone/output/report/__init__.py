"""Figures and the HTML report. This is the only home of matplotlib.

with mpiclone.load("contact.h5") as results:
    analysis = mpiclone.analyze(results)
    write_report(results, analysis, "report")
    figure("distance", results, analysis, s=0.15).savefig("distance.pdf")
"""

from mpiclone.output.report.catalog import figure
from mpiclone.output.report.folder import write_report

__all__ = ["figure", "write_report"]
