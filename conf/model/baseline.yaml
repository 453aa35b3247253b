# Mean MAP over the last 5 minutes. Every other model is scored beside it.
name: baseline
