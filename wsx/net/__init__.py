"""Sockets, HTTP, TLS, limits and injected faults. It knows no venue."""
