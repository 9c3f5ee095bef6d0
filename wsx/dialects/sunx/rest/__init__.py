"""The REST routes, under the paths of SunX and of HTX."""
