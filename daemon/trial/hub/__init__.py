"""The hub: one sign-in for many homes, which it polls, ranks by urgency and passes requests on to.

Start with `service`.
"""
