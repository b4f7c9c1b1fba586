id: bstr_recording_sink
label: BSTR Recording Sink
category: '[BSTR]'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: string
  default: medium
- id: path
  label: Recording
  dtype: file_save
  default: ''
- id: force
  label: Overwrite
  dtype: bool
  default: 'False'

inputs:
- domain: stream
  dtype: complex
  vlen: ${ bstr.load_profile(profile).array.antennas }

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
  make: |-
    bstr.recording_sink(
        ${profile},
        path=${path},
        force=${force},
    )

documentation: |-
  Saves the array's stream as SigMF (cf32_le), which stays readable if the program is killed or the
  disk fills. BSTR Recording Source and bstr rx replay it.

  in: complex vectors, one element for each antenna, at the profile's rate and centre frequency.
  bstr_gap tags are saved as gaps.

  Recording: a name; .sigmf-data and .sigmf-meta are added.

  Overwrite: without it, an existing recording is refused.

file_format: 1
