"""Plots are described as plain data (`figure`), then drawn, saved or printed from that one description."""
