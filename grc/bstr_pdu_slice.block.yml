id: bstr_pdu_slice
label: BSTR Slice
category: '[BSTR]'
flags: [python]

parameters:
- id: axis
  label: Axis
  dtype: string
  default: "'beams'"
  options: ["'beams'", "'subcarriers'", "'symbols'", "'antennas'", "'users'", "'words'", "'bits'", "'samples'"]
  option_labels: [Beams, Subcarriers, Symbols, Antennas, Users, Words, Bits, Samples]
- id: output
  label: Output
  dtype: enum
  default: "'values'"
  options: ["'values'", "'power'"]
  option_labels: [Values at an index, Power along the axis]
- id: index
  label: Index
  dtype: int
  default: '0'
  hide: ${ 'all' if 'power' in output else 'none' }
- id: max_items
  label: Most Items in a PDU
  dtype: int
  default: '2048'
  hide: part

inputs:
- domain: message
  id: in

outputs:
- domain: message
  id: out

asserts:
- ${ type(bstr).__name__ == 'module' or not 'gr-bstr is not installed for the Python that runs GRC; use ./run grc, or see docs/install.md' }
- ${ index >= 0 }
- ${ max_items >= 0 }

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
  make: bstr.pdu_slice(${axis}, index=${index}, output=${output}, max_items=${max_items})
  callbacks:
  - set_index(${index})

documentation: |-
  Picks one beam, subcarrier, antenna, symbol or user out of a stage's PDUs, for the QT sinks in
  message mode, PDU to Tagged Stream or ZeroMQ. Put two in a row to pick along two axes.

  in: PDUs with shape and axes in their metadata, from any receiver stage.

  out: complex, or else float. LLRs are in nats.

  Output: the values at Index, or the mean power in dB at every index along the axis.

  Most Items in a PDU: a longer slice leaves in pieces, since PDU to Tagged Stream stalls on a PDU
  larger than its buffer. 0 never cuts.

file_format: 1
