"""Pure functions and pytrees. Every function works under jit, grad, jacfwd and vmap."""
