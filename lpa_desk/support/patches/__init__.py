"""Every use of a library's private parts. Each falls back to the public way if the library has changed."""
