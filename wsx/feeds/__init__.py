"""Views made from the engine's events: depth, the tape, candles, private changes and history. Start at `hub`."""
