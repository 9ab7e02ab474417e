"""Checked piecewise polynomials, by which any function reaches compiled code as mere numbers."""
