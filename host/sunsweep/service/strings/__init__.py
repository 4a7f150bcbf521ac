"""Which strings there are, where they are connected, and who their neighbours are."""
