"""REST over TLS, report pages and exports."""
