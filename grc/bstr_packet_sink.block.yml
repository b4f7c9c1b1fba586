id: bstr_packet_sink
label: BSTR Packet Sink
category: '[BSTR]'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: string
  default: medium
- id: directory
  label: Directory
  dtype: string
  default: received
- id: force
  label: Existing Output
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Refuse, Replace]

inputs:
- domain: message
  id: report

asserts:
- ${ type(bstr).__name__ == 'module' or not 'gr-bstr is not installed for the Python that runs GRC; use ./run grc, or see docs/install.md' }
- ${ bstr.load_profile(profile) }
- ${ len(directory) > 0 }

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
  make: bstr.packet_sink(${profile}, directory=${directory}, force=${force})

documentation: |-
  Writes what bstr rx writes: packets.jsonl, frames.jsonl, each user's bytes under users/, and
  report.json when the flowgraph ends.

  report: from the report port of one BSTR Receiver or BSTR LDPC Decoder.

  Profile: a built-in name, the path of a TOML file, or the ID of a BSTR Profile block. Give every
  block the same one.

  Directory: made if missing.

  Existing Output: refuse to start, or replace the results of an earlier run.

file_format: 1
