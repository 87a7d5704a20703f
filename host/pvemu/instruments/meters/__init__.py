"""Instruments that measure the device under test."""
