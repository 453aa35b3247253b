name: svm
kernel: rbf  # rbf or linear.
C: 1.0
gamma: scale  # A number, or scale for 1 / (columns x variance).
class_weight: balanced
max_exact: null  # With more rows than this, the kernel is approximated. null: 4000, or more by a GPU's memory.
landmarks: 512  # The rows from which it is approximated (Nystrom).
