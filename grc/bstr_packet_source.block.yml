id: bstr_packet_source
label: BSTR Packet Source
category: '[BSTR]/Transmitter Stages'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: string
  default: medium
- id: seconds
  label: Seconds
  dtype: real
  default: '0'
- id: seed
  label: Seed
  dtype: int
  default: '0'
- id: files
  label: Files
  dtype: raw
  default: '[]'
  hide: ${ 'none' if files else 'part' }

outputs:
- domain: stream
  dtype: byte
  vlen: ${ bstr.ldpc_encoder._item_bytes(profile)[0] }

asserts:
- ${ type(bstr).__name__ == 'module' or not 'gr-bstr is not installed for the Python that runs GRC; use ./run grc, or see docs/install.md' }
- ${ bstr.load_profile(profile) }
- ${ 0 <= seconds <= 86400 }
- ${ seed >= 0 }
- ${ isinstance(files, (list, tuple)) and len(files) <= bstr.load_profile(profile).waveform.users }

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
  make: bstr.packet_source(${profile}, seconds=${seconds}, seed=${seed}, files=${files})

documentation: |-
  Cuts the users' data into packets, adds header and CRC, and scrambles them.

  out: a byte vector for each packet; within a frame, all of user 0 first.

  Profile: a built-in name, the path of a TOML file, or the ID of a BSTR Profile block. Give every
  block the same one.

  Seconds: rounded up to whole frames. 0 is as long as the files need, or else
  endless.

  Seed: of the random payloads.

  Files: a list of paths, the first for user 0. Users with no file send empty packets. With []
  all payloads are random.

file_format: 1
