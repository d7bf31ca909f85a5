"""Adapters for the programs that do the heavy fitting: X-13ARIMA-SEATS and Stan."""
