"""Expressions, their parser and their calculus."""
