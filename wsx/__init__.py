"""An exchange that you run yourself. The public Python API is `wsx.client` and `wsx.testing`."""

__version__ = "0.1.0"
