"""The one reader of what people type or save: `text`, `tables`, `numbers`, `dates`, and `documents` for JSON and TOML.

What could mean two things is refused with an `InputError`, never guessed. Start with `tables`.
"""
