"""One running exchange: submit, log, apply, publish."""
