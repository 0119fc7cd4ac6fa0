"""Chaos and quasiperiodic motion, from the largest Lyapunov exponent over legs that look alike."""
