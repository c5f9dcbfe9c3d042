"""Fitted models of a user's own series and fields."""
