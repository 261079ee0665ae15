"""From a fractional system to a rational or a sampled one."""
