"""The queries, one module for each table or pair of tables."""
