format: rtanc-rig/1
plant: duct.yaml
reference-channel: 1
error-channel: 2
control-channel: 1
identify:
  level: -11.4
measured:
  date: '2026-12-23T06:29:50+00:00'
  device: simulated duct
  device_rate: 2500
  control_rate: 2500
  converters: false
  microphones:
    reference:
      channel: 1
      level_dbfs: -28.92
      peak_dbfs: -17.04
      noise_floor_dbfs: -78.66
      clipped_share: 0.0
      level_db_spl: null
      noise_floor_db_spl: null
      polarity: 1
    error:
      channel: 2
      level_dbfs: -28.07
      peak_dbfs: -16.69
      noise_floor_dbfs: -78.05
      clipped_share: 0.0
      level_db_spl: null
      noise_floor_db_spl: null
      polarity: 1
  safe_level_dbfs: -11.4
  loop_delay_ms: 2.38
  reverse_delay_ms: 9.18
  lead_ms: 9.23
  electronics_ms: 1.16
  margin_ms: 6.85
  margin_cm: 234.96
  expected:
    attenuation_db: 48.7
    tones_db: 48.76
    broadband_db: 46.97
    tone_frequencies: [100.0, 140.0]
    limited_by: coherence
  coherence: 0.999987
  verdict: good
  findings: []
