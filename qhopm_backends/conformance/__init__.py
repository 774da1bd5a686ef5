"""Checks that a backend keeps the executor's contract.

Run them as `qhopm check-backend NAME`, or call `assert_conforms` from a plugin's own tests.
"""

from qhopm_backends.conformance.suite import Check, Report, assert_conforms, check_backend

__all__ = ["Check", "Report", "assert_conforms", "check_backend"]
