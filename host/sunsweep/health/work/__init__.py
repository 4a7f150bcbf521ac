"""From alerts to work: what to do, what a fault costs, and whether its repair has worked."""
