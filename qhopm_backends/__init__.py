"""Plugin hooks and the built-in backends. Only the names in `__all__` are public.

The conformance suite is in `qhopm_backends.conformance`.
"""

from qhopm_backends.hookspecs import Backend, hookimpl

__all__ = ["Backend", "hookimpl"]
