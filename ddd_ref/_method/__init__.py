"""The paper's method: the sizes, the queries, and one trial with its rates."""
