"""The routes, a file for each subject. Start with `index`, which lists them."""
