id: bstr_siso_detector
label: BSTR SISO Detector
category: '[BSTR]/Receiver Stages'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: string
  default: medium
- id: detector
  label: Detector
  dtype: string
  default: "''"
  options: ["''", "'wbstr'", "'bstr'", "'mmse'", "'bsd'", "'slepian'", "'wbstr-grid'", "'wbstr-printed'", "'mmse-reference'"]
  option_labels: [As in profile, Windowed BSTR, BSTR, MMSE, BSD, Slepian, Windowed BSTR (grid), Windowed BSTR (as printed), MMSE (float64)]

inputs:
- domain: message
  id: in
- domain: message
  id: prior
  optional: true

outputs:
- domain: message
  id: extrinsic
  optional: true
- domain: message
  id: symbols
  optional: true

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
  make: bstr.siso_detector(${profile}, detector=${detector})
  callbacks:
  - set_detector(${detector})

documentation: |-
  Separates the users, helped from the second iteration on by the decoder's beliefs.

  in: beams, with paths and noise in the metadata, from BSTR Channel Estimator or your own.

  prior: a-priori LLRs from BSTR LDPC Decoder.

  extrinsic: a PDU of LLRs: int8, 4 steps to a nat, positive for a 1; code length rows by
  codewords columns.

  symbols: complex PDUs of (symbols, subcarriers, users): the estimates after each pass.

  Profile: a built-in name, the path of a TOML file, or the ID of a BSTR Profile block. Give every
  block the same one.

  Detector: choose one, or type the name of one added with register_detector.

file_format: 1
