"""The filters of one `SpekfMode`. They share the Kalman analysis, and differ in the forecast."""
