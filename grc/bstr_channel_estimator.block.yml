id: bstr_channel_estimator
label: BSTR Channel Estimator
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
  make: bstr.channel_estimator(${profile})

documentation: |-
  Estimates the noise and each user's beams and channel from the pilots, and groups users whose
  beams overlap.

  in: complex PDUs of (symbols, subcarriers, beams), from BSTR Beam Transform or your own.

  out: the beams, calibrated. Metadata: path_user, path_cosine, path_delay, path_gain and
  noise_variance.

  Profile: a built-in name, the path of a TOML file, or the ID of a BSTR Profile block. Give every
  block the same one.

file_format: 1
