# The built-in duct, with every key at its default. Copy it to describe your own.
format: rtanc-duct/1
rate: 2500               # Hz; distances are rounded to whole samples
length: 4.0              # m
reference_position: 0.3  # m from the noise source
speaker_position: 3.0
error_position: 3.6
source_reflection: 0.5   # pressure ratio: positive when closed, negative when open
outlet_reflection: -0.6
loss_db_per_m: 0.15
reflection_cutoff: 500   # Hz; above it the outlet reflects less
speaker_cutoff: 55       # Hz; below it both speakers fall at 12 dB an octave
speaker_gain: 0.4        # microphone input for a unit of output, in an endless duct
latency_ms: 0.8          # the interface's round trip
speed_of_sound: 343      # m/s
