"""Tuning by matching the closed loop to a reference model: Iso-IDFRIT, FRIT and VRFT."""
