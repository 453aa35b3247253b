"""Ghaffari's network for the risk of shock, with its points table and its picture."""

from hypo_torch.models.shock_network.network import ShockNetwork

__all__ = ["ShockNetwork"]
