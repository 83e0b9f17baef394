"""Frailty and falls-risk models learned from a cohort. Start with `designs`."""
