"""The queries that keep the service's and the tracers' times right."""
