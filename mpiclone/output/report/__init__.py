"""Figures and the HTML report. This is the only home of matplotlib.

`catalog` names the figures, and `folder` writes them with their page.
"""
