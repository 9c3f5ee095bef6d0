"""The load harness: drives the SunX trade socket as hard as a server can go, and measures its replies."""
