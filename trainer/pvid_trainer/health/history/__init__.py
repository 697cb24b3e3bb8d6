"""A module's history, in integers. ``pvid_history.h`` documents it, and the C follows it step by step."""
