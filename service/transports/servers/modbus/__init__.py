"""Modbus TCP devices, through pymodbus."""
