"""REST over TLS, report pages and exports. Start with `server`."""
