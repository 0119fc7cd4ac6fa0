"""What runs on the device: pure functions of arrays with the lanes on the last axis, and their runner."""
