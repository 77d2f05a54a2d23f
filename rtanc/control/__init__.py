"""The supervisor that runs beside the callback: align, solve, watch, recover."""
