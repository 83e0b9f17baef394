"""TLS, requests and responses, whatever the route. Start with `app`."""
