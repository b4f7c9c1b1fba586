id: bstr_ofdm_demodulator
label: BSTR OFDM Demodulator
category: '[BSTR]/Receiver Stages'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: string
  default: medium

inputs:
- domain: message
  id: in

outputs:
- domain: message
  id: out

asserts:
- ${ type(bstr).__name__ == 'module' or not 'gr-bstr is not installed for the Python that runs GRC; use ./run grc, or see docs/install.md' }
- ${ bstr.load_profile(profile) }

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
  make: bstr.ofdm_demodulator(${profile})

documentation: |-
  Removes the frequency offset and the cyclic prefixes, and takes each antenna's FFT.

  in: complex PDUs of (samples, antennas), from BSTR Frame Sync or BSTR Apply Calibration, or a
  frame of your own that begins with its first sample.

  out: complex PDUs of (symbols, subcarriers, antennas).

  Profile: a built-in name, the path of a TOML file, or the ID of a BSTR Profile block. Give every
  block the same one.

file_format: 1
