"""What judging reads and writes: baselines, judged days, and alerts."""
