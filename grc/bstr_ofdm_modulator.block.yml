id: bstr_ofdm_modulator
label: BSTR OFDM Modulator
category: '[BSTR]/Transmitter Stages'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: string
  default: medium

inputs:
- domain: stream
  dtype: complex
  vlen: ${ bstr.load_profile(profile).waveform.users }

outputs:
- domain: stream
  dtype: complex
  vlen: ${ bstr.load_profile(profile).waveform.users }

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
  make: bstr.ofdm_modulator(${profile})

documentation: |-
  Takes the inverse FFT of each symbol and adds the cyclic prefix, a frame at a time.

  in: a vector of all users for each subcarrier of each OFDM symbol.

  out: complex vectors, one element for each user, each of unit power, at the profile's sample
  rate.

  Profile: a built-in name, the path of a TOML file, or the ID of a BSTR Profile block. Give every
  block the same one.

file_format: 1
