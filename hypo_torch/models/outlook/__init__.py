"""The shipped model, which answers for any definition of hypotension within its ranges."""
