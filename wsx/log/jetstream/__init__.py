"""The log of a cluster: a NATS JetStream stream that every node appends to and applies. Needs `wsx[cluster]`."""
