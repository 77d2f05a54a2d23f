# A ventilation duct through three minutes of service. Play it with `--noise fan`.
# It starts in still air at 20 °C. docs/ducts.md explains every key.
format: rtanc-duct/1
rate: 48000
length: 4.9
reference_position: 0.45
speaker_position: 3.7
error_position: 4.4
source_reflection: 0.5
latency_ms: 3.7

temperature: 20            # °C
flow: 0                    # m/s
damper: -0.65              # the outlet's reflection
distortion: 0.001          # of a tone 20 dB below full scale
cone_limit: 0.5            # of the travel that a steady full-scale drive would give

changes:                   # in seconds of the run
  - {at: 30, over: 60, flow: 10, temperature: 45, temperature_drop: 5, turbulence_db: -45}
  - {at: 95, over: 2, gust_db: -16}
  - {at: 100, over: 2, gust_db: null}
  - {at: 110, over: 10, fan_speed: 1.1}
  - {at: 125, over: 3, damper: -0.15}
