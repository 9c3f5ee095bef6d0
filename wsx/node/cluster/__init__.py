"""What a node does besides, when its log is shared with others. Needs `wsx[cluster]`."""
