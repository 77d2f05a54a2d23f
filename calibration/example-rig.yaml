# Every option of a rig file. `rtanc calibrate` writes the few that a rig needs; copy others from
# here. A key is an option's long name, a flag overrides it, and a key with no value is left to its
# default. File names are relative to this file. docs/formats.md has the rules.
format: rtanc-rig/1

# The sound card, for calibrate, identify and run
device: USB Audio         # part of a name from `rtanc devices`
device-rate: 48000        # Hz
period:                   # frames in one callback; calibrate finds the shortest sound one
latency:                  # ms of buffering to ask the driver for, each way
reference-channel: 1      # inputs and outputs count from 1
error-channel: 2          # a wide duct needs lists, such as [2, 4]
control-channel: 1
noise-channel:            # the output of a noise speaker, if there is one
feedback-only: false      # true uses no reference microphone

# The engine
control-rate: 2500        # Hz; left empty, it is raised to 8000 in a short duct
output-limit: 0.9         # the largest sample sent to the speaker

# The controller, for run, simulate and compare. What is empty is measured.
preset:                   # paper
algorithm: nlms           # lms, nlms or plms
dag: arima2               # none, momentum, ipd, ip, arima2, or [C1, C2, D1]
mu:
taps:
norm-floor:
leakage: 0
shortcut: false           # take the output from w, not from its prediction
force: false              # accept a DAG that is not SPR
solver:                   # false leaves DAG-VSLMS to work alone
align: true               # check the rig with a quiet probe at each start
track:                    # false refuses a changed duct, instead of following it
open-loop:                # seconds before control comes on
duration:                 # seconds; without it, run goes on until it is stopped

# The simulated duct, for simulate and compare. With no device, calibrate and identify use it too.
plant:                    # a model or duct file
noise:                    # a recording, or builtin
snr: 50                   # dB, of each microphone
seed: 0
fault:                    # such as [shift=2@10, bang@20]

calibrate:
  out: rig.yaml
  level:                  # dBFS RMS: the most to play
  reference-sensitivity:  # dBFS that 94 dB SPL reads, such as -26
  error-sensitivity:
  report:                 # an HTML page

identify:
  out: model.yaml
  level: -12              # calibrate sets this
  louder:                 # dB that the probe may add to the noise
  signal: prbs            # prbs, multisine or sweep
  time-limit: 50          # seconds of sound
  structure: fir          # fir or iir
  order:                  # one number, or [secondary, reverse, primary, source]
  delay:                  # in samples, likewise
  report:
  # From recordings, instead of the device
  excitation:
  response:
  path: secondary
  rate:                   # Hz, if the recordings do not give it

run:
  model: model.yaml
  save-model:             # the same name as model keeps it up to date between runs
  record:                 # a WAV file
  report:
  load-controller:        # give both one name to keep the controller between runs
  save-controller:
  status-every:           # seconds between log lines
  log:                    # a CSV file, which gets a row for each of them
  serve:                  # the live page's port, or HOST:PORT
  unattended: false       # wait for the device, and try a faulty rig only three times
  json: false

simulate:
  model:                  # without it, the plant is identified first

compare:
  dag: [none, arima2]     # algorithm, dag, mu and taps take lists here
  match-steps: false
  target:                 # dB that count as converged
  rank-by: time           # time or attenuation
  jobs:
  csv:
