name: forward
kernel: rbf  # rbf or linear.
C: [1.0, 10.0]
gamma: [0.25, 1.0]  # In units of 1 / selected columns.
max_cases: 64  # More cases are searched on a class-balanced draw of this many.
max_columns: 10
