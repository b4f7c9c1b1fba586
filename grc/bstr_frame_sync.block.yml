id: bstr_frame_sync
label: BSTR Frame Sync
category: '[BSTR]/Receiver Stages'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: string
  default: medium
- id: live
  label: Input
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Replay (wait), Live (drop frames)]

inputs:
- domain: stream
  dtype: complex
  vlen: ${ bstr.load_profile(profile).array.antennas }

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
  make: bstr.frame_sync(${profile}, live=${live})

documentation: |-
  Finds each frame and its frequency offset. A few frames are in flight at once. The chain behind
  this block may stop anywhere, or branch.

  in: complex vectors, one element for each antenna, at the profile's sample rate and any scale.
  A bstr_gap tag marks missing samples.

  out: a complex PDU of (samples, antennas) for each frame. The frame begins at row start - origin.

  Profile: a built-in name, the path of a TOML file, or the ID of a BSTR Profile block. Give every
  block the same one.

  Input: a replay waits for the decoder. Live input never waits: frames that find no room are
  dropped whole and counted.

file_format: 1
