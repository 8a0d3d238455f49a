"""A Q-network that is trained once, on many small sites, and plans any site in one pass.

`policy.py` plans, with NumPy. Only `learner.py` needs torch.
"""
