"""The perceptrons of every fold and member, trained as one batched network under Lightning."""
