"""The objects of replies and pushes."""
