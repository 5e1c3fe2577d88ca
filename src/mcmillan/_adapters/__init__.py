"""Every kind of model, brought behind the protocol of ``protocol.py``."""
