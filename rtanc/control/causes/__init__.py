"""What limits a run or a forecast, and what its remedy would gain."""
