id: bstr_window
label: BSTR Window
category: '[BSTR]/Receiver Stages'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: string
  default: medium
- id: window
  label: Window
  dtype: string
  default: "''"
  options: ["''", "'energy'", "'hann'", "'kaiser'", "'none'"]
  option_labels: [As in profile, Energy-focusing, Hann, Kaiser, None]

inputs:
- domain: message
  id: in

outputs:
- domain: message
  id: out

asserts:
- ${ type(bstr).__name__ == 'module' or not 'gr-bstr is not installed for the Python that runs GRC; use ./run grc, or see docs/install.md' }
- ${ bstr.load_profile(profile) }
- ${ window in ('', 'energy', 'hann', 'kaiser', 'none') }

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
  make: bstr.window(${profile}, window=${window})
  callbacks:
  - set_window(${window})

documentation: |-
  Weights the antennas so that each path's energy falls into few beams. Leaving the block out is
  the same as None.

  in: complex PDUs of (symbols, subcarriers, antennas), from BSTR OFDM Demodulator or your own.

  out: the same, multiplied by the taps, which are `window` in the metadata.

  Profile: a built-in name, the path of a TOML file, or the ID of a BSTR Profile block. Give every
  block the same one.

  Window: the taper across the antennas.

file_format: 1
