"""From stored log growths to ψ(s), its error and a verdict. Start at `analysis.analyze`."""
