"""Surveys, individual fish and gear trials."""
