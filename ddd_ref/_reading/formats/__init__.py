"""Binary files. Each module is a thin adapter from one format's library to a ``Table``."""
