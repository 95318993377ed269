"""Servers that are read with no broker: OPC UA, Modbus TCP and Prometheus. They never write.

Each turns what it reads into JSON messages, so that it goes the same way as a broker's.
"""
