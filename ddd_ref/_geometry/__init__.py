"""Which simplex holds a query: choosing a backend, checking its answers and settling the doubtful ones."""
