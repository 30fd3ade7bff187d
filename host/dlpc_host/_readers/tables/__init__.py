"""Tables of samples, from CSV to Excel: `dialects` finds one's layout, and `table` reads it."""
