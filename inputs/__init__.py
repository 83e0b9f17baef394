"""The one reader of what people type or save: text, tables, numbers and dates. Start with `tables`."""
