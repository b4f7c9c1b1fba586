id: bstr_array_output
label: BSTR Simulated Radio
category: '[BSTR]'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: string
  default: medium
- id: overflow_every
  label: Overflow Every (s)
  dtype: real
  default: '0'
- id: time_tags
  label: Time Tags
  dtype: bool
  default: 'True'

inputs:
- domain: stream
  dtype: complex
  vlen: ${ bstr.load_profile(profile).array.antennas }

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ bstr.load_profile(profile).array.antennas }

asserts:
- ${ type(bstr).__name__ == 'module' or not 'gr-bstr is not installed for the Python that runs GRC; use ./run grc, or see docs/install.md' }
- ${ bstr.load_profile(profile) }
- ${ overflow_every == 0 or overflow_every >= 0.1 }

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
    bstr.array_output(
        ${profile},
        overflow_every=${overflow_every},
        time_tags=${time_tags},
    )

documentation: |-
  Stands in for a radio: splits the array's vectors into channels and tags them as gr-uhd does.
  Put a Throttle before it for the true rate.

  in: complex vectors, one element for each antenna. A bstr_gap tag becomes a jump in time.

  out: a port for each antenna, with rx_time and rx_rate at the start and after each loss.

  Overflow Every: 50 ms are lost on all ports this often, in seconds; 0 is never.

  Time Tags: without them only rx_rate marks a loss, as with a SoapySDR device that has no clock.

file_format: 1
