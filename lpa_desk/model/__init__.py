"""The maps, their noise and the compiled kernels: arrays in, arrays out."""
