id: bstr_beam_transform
label: BSTR Beam Transform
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
  make: bstr.beam_transform(${profile})

documentation: |-
  Turns antennas into beams with an FFT across the array.

  in: complex PDUs of (symbols, subcarriers, antennas), from BSTR Window, BSTR OFDM Demodulator or
  your own.

  out: complex PDUs of (symbols, subcarriers, beams). Beam r looks at the directional cosine
  (first_beam + r) x cosine_step.

  Profile: a built-in name, the path of a TOML file, or the ID of a BSTR Profile block. Give every
  block the same one.

file_format: 1
