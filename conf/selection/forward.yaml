name: forward
kernel: rbf  # rbf or linear.
C: [1.0, 10.0]
gamma: [0.25, 1.0]  # In units of 1 / selected columns.
max_cases: null  # More cases are searched on a class-balanced draw. null: 64, or more by a GPU's memory.
max_columns: 10
