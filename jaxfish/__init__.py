"""A fast, differentiable mixed-fisheries model. Start with `read_fishery` and `viability`."""

import lazy_loader

__version__ = "0.1.0"

# The public names are listed in __init__.pyi, and each is imported on first use, so that
# `jaxfish --help` does not wait for JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
