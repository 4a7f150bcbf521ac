"""Scripts for KiCad 6's pcbnew. They use nothing but it and the standard library."""
