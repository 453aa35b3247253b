name: genetic
kernel: rbf  # rbf or linear.
C: [1.0, 10.0]
gamma: [0.25, 1.0]  # In units of 1 / selected columns.
max_cases: null  # More cases are searched on a class-balanced draw. null: 64, or more by a GPU's memory.
population: 100
generations: 200
elite: 0.3  # The share kept from the last generation,
crossover: 0.65  # and the share bred from it. The rest are new.
patience: 40  # Stop after this many generations with no higher accuracy, nor the same from fewer columns.
