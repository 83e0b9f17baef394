"""Who may ask, and who did: keys, sign-in and the access log. Start with `auth`."""
