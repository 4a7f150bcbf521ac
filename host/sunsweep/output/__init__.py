"""Results for people and programs: tables, plots and the report of a visit."""
