"""The venues' APIs. Each folder only translates: requests into commands, and results and events into replies."""
