"""The trade, notification, market and index sockets."""
