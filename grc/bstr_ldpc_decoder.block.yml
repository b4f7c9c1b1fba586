id: bstr_ldpc_decoder
label: BSTR LDPC Decoder
category: '[BSTR]/Receiver Stages'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: string
  default: medium
- id: iterations
  label: Turbo Iterations
  dtype: int
  default: '0'
  hide: ${ 'none' if iterations else 'part' }
- id: decoder
  label: Decoder
  dtype: string
  default: "''"
  options: ["''", "'min-sum'", "'sum-product'"]
  option_labels: [As in profile, Min-sum, Sum-product]

inputs:
- domain: message
  id: in

outputs:
- domain: message
  id: prior
  optional: true
- domain: message
  id: packets
  optional: true
- domain: message
  id: report
  optional: true
- domain: message
  id: bits
  optional: true

asserts:
- ${ type(bstr).__name__ == 'module' or not 'gr-bstr is not installed for the Python that runs GRC; use ./run grc, or see docs/install.md' }
- ${ bstr.load_profile(profile) }
- ${ 0 <= iterations <= 20 }
- ${ decoder in ('', 'min-sum', 'sum-product') }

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
  make: bstr.ldpc_decoder(${profile}, iterations=${iterations}, decoder=${decoder})
  callbacks:
  - set_iterations(${iterations})
  - set_decoder(${decoder})

documentation: |-
  Decodes, checks CRCs, and sends a frame round the turbo loop again until every active user has
  decoded or the iterations are spent.

  in: LLRs of (bits, words), from BSTR SISO Detector or your own: float ln P(1)/P(0), or int8 at 4
  steps to a nat.

  prior: a-priori LLRs, back to the detector. Left unconnected, each frame gets one iteration.

  packets: a PDU for each packet whose CRC holds, in frame order. Metadata: user, sequence,
  last, frame, time, snr_db.

  report: a PDU for each frame, with its counts in the metadata. Connect it to BSTR Packet Sink
  or to a display.

  bits: the information bits of (words, bits), one to a byte, whether or not they decoded.

  Profile: a built-in name, the path of a TOML file, or the ID of a BSTR Profile block. Give every
  block the same one.

  Turbo Iterations: the most passes through detector and decoder, 1 to 20; 0 is as in the
  profile.

  Decoder: the check-node rule. Sum-product is slower.

file_format: 1
