# A duct 0.55 m wide, whose first cross mode travels above 312 Hz. Two noise sources stir it, so it
# needs two of each channel. docs/ducts.md explains every key.
format: rtanc-duct/1
rate: 48000
length: 5.0
width: 0.55
latency_ms: 3.7

source_across: [0.08, 0.40]      # m from one side wall
reference_position: 0.6          # m from the noise sources
reference_across: [0.05, 0.50]
speaker_position: 3.7
speaker_across: [0.0, 0.55]
error_position: 4.5
error_across: [0.05, 0.50]
