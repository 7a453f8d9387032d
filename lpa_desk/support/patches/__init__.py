"""Every use of a library's private parts, with one module for each library.

Each patch falls back to the library's public behaviour if the part that it needs is gone. `tests/test_patches.py`
takes each part away to check that, and keeps such uses out of the rest of the source.
"""
