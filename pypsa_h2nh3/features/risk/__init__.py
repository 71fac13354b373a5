"""Attitudes to risk over scenarios."""
