# A 4 m duct behind a USB interface with a 4 ms round trip, at the interface's own rate.
# Positions are metres from the noise source. docs/ducts.md lists every key.
format: rtanc-duct/1
rate: 48000
length: 4.0
reference_position: 0.3
speaker_position: 3.0
error_position: 3.6
source_reflection: 0.5
outlet_reflection: -0.6
latency_ms: 4.0
