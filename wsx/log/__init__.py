"""The ordered, durable log of commands, and the snapshots that bound its replay."""
