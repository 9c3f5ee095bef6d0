"""The operator's side of a venue: the API under `/admin`, `/metrics` and the console."""
