"""What a user calls: `solve` and `solve_qp`, with `auto` and the table of methods."""
