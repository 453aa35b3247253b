name: svm
kernel: rbf  # rbf or linear.
C: 1.0
gamma: scale  # A number, or scale for 1 / (columns x variance).
class_weight: balanced
max_exact: 4000  # With more rows than this, the kernel is approximated
landmarks: 512   # from this many of them (Nystrom).
