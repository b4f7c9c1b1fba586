id: bstr_message_output
label: BSTR Message Output
category: '[BSTR]'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: string
  default: ssb
- id: kiss
  label: KISS Port
  dtype: string
  default: ''
  hide: ${ 'none' if kiss else 'part' }

inputs:
- domain: message
  id: report

outputs:
- domain: message
  id: pdus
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
  make: bstr.message_output(${profile}, kiss=${kiss})

documentation: |-
  Joins the stations' packets into the PDUs and KISS frames that they were made from. A message that
  lacks a piece is dropped.

  report: the receiver's report port.

  pdus: each message, with its user in the metadata.

  KISS Port: PORT offers user u on KISS channel u, sixteen to a port on consecutive ports. PORT/USER
  offers one user, on channel 0. Put spaces between several. They serve this machine only unless
  HOST: stands in front.

file_format: 1
