"""Follows a changing duct while control stays on, by a probe that hides under the residual."""
