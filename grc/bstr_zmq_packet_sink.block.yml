id: bstr_zmq_packet_sink
label: BSTR ZMQ Packet Sink
category: '[BSTR]'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: string
  default: medium
- id: address
  label: Address
  dtype: string
  default: tcp://127.0.0.1:5556
- id: format
  label: Format
  dtype: enum
  default: "'pdu'"
  options: ["'pdu'", "'json'"]
  option_labels: [PDU, JSON]

inputs:
- domain: message
  id: report

asserts:
- ${ type(bstr).__name__ == 'module' or not 'gr-bstr is not installed for the Python that runs GRC; use ./run grc, or see docs/install.md' }
- ${ bstr.load_profile(profile) }
- ${ len(address) > 0 }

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
    bstr.zmq_packet_sink(
        ${profile},
        address=${address},
        format=${format},
    )

documentation: |-
  Publishes each decoded packet as one message on a ZeroMQ PUB socket. A subscriber that falls eight
  frames behind loses packets; the receiver never waits for it.

  report: the receiver's report port.

  Address: where to listen. 127.0.0.1 serves this machine only; tcp://0.0.0.0:5556 serves anyone who
  can reach it, with no authentication.

  Format: PDU is for ZMQ SUB Message Source. JSON is an object with user, sequence, frame, last and
  payload (hex).

file_format: 1
