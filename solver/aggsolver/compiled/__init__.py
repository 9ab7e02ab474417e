"""The lower layer: all that Numba compiles. It sees models only as arrays of coefficients."""
