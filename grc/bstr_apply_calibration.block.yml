id: bstr_apply_calibration
label: BSTR Apply Calibration
category: '[BSTR]/Receiver Stages'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: string
  default: medium
- id: path
  label: File
  dtype: file_open
  default: ''

inputs:
- domain: message
  id: in

outputs:
- domain: message
  id: out

asserts:
- ${ type(bstr).__name__ == 'module' or not 'gr-bstr is not installed for the Python that runs GRC; use ./run grc, or see docs/install.md' }
- ${ bstr.load_profile(profile) }
- ${ len(path) > 0 }

templates:
  imports: |-
    <%! from importlib.util import find_spec %>\
    % if find_spec('gnuradio.bstr'):
    from gnuradio import bstr
    % else:
    class bstr:
        def __getattr__(self, name): raise ImportError('gr-bstr is not installed for the Python that runs GRC')
    bstr = bstr()
    % endif
  make: bstr.apply_calibration(${profile}, path=${path})

documentation: |-
  Has each antenna's measured gain, phase and delay removed. Optional; it goes just before BSTR
  OFDM Demodulator.

  in: a frame of (samples, antennas), from BSTR Frame Sync.

  out: the same samples. The demodulator corrects each subcarrier.

  Profile: a built-in name, the path of a TOML file, or the ID of a BSTR Profile block. Give every
  block the same one.

  File: from bstr calibrate, for this array.

file_format: 1
