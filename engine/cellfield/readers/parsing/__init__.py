"""One parser for each kind of value: headers, columns, numbers, times and ids."""
