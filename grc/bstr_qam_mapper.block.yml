id: bstr_qam_mapper
label: BSTR QAM Mapper
category: '[BSTR]/Transmitter Stages'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: string
  default: medium

inputs:
- domain: stream
  dtype: byte
  vlen: ${ bstr.ldpc_encoder._item_bytes(profile)[1] }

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
  make: bstr.qam_mapper(${profile})

documentation: |-
  Interleaves a frame's codewords, maps them to Gray QAM and adds the pilots.

  in: a vector for each codeword, one bit to a byte.

  out: a vector of all users for each subcarrier of each OFDM symbol, lowest frequency first.

  Profile: a built-in name, the path of a TOML file, or the ID of a BSTR Profile block. Give every
  block the same one.

file_format: 1
