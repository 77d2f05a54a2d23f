# Sound covers the 1 m to the speaker in 2.9 ms, sooner than the electronics answer.
# Tones still cancel; broadband noise cancels only as far as it can be predicted.
format: rtanc-duct/1
rate: 48000
length: 2.0
reference_position: 0.3
speaker_position: 1.3
error_position: 1.7
latency_ms: 7.0
