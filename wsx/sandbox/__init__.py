"""What makes a venue worth testing a bot on: the house's liquidity, its prices, and a clock that a test can move."""
