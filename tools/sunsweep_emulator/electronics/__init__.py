"""The tracer's electronics: its power stages, its analogue front end and its chip."""
