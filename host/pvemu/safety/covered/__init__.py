"""The rules that protect a covered module, and the device beside it."""
