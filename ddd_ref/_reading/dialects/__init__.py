"""Tables as text: encodings, delimiters, decimal marks, headers and totals."""
