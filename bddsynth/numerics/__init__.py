"""Evaluating expressions in bulk: validated interval arithmetic, and plain integration."""
