"""The routes, by what they do. See docs/http.md."""
