"""One question a file. A check keeps a small state of its own, and knows of no other."""
