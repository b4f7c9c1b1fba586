id: bstr_array_input
label: BSTR Array Input
category: '[BSTR]'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: string
  default: medium
- id: channels
  label: Channels
  dtype: int
  default: '0'
  hide: ${ 'none' if channels else 'part' }
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: '0'
  hide: ${ 'none' if sample_rate else 'part' }
- id: centre_hz
  label: Centre (Hz)
  dtype: real
  default: '0'
  hide: ${ 'none' if centre_hz else 'part' }
- id: antennas
  label: Antennas
  dtype: string
  default: ''
  hide: ${ 'none' if antennas else 'part' }
- id: reverse
  label: Reverse Antennas
  dtype: bool
  default: 'False'
  hide: ${ 'none' if reverse else 'part' }
- id: swap_iq
  label: Swap I and Q
  dtype: bool
  default: 'False'
  hide: ${ 'none' if swap_iq else 'part' }
- id: seconds
  label: Seconds
  dtype: real
  default: '0'
  hide: ${ 'none' if seconds else 'part' }

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ channels or bstr.load_profile(profile).array.antennas }

outputs:
- domain: stream
  dtype: complex
  vlen: ${ bstr.load_profile(profile).array.antennas }

asserts:
- ${ type(bstr).__name__ == 'module' or not 'gr-bstr is not installed for the Python that runs GRC; use ./run grc, or see docs/install.md' }
- ${ bstr.load_profile(profile) }
- ${ channels == 0 or bstr.load_profile(profile).array.antennas <= channels <= 1024 }
- ${ bool(antennas) or channels in (0, bstr.load_profile(profile).array.antennas) }
- ${ sample_rate >= 0 }
- ${ centre_hz >= 0 }
- ${ seconds >= 0 }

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
    bstr.array_input(
        ${profile},
        channels=${channels} or bstr.load_profile(${profile}).array.antennas,
        sample_rate=${sample_rate},
        centre_hz=${centre_hz},
        antennas=${antennas},
        reverse=${reverse},
        swap_iq=${swap_iq},
        seconds=${seconds},
    )

documentation: |-
  Joins the channels of one or more radios into the receiver's input.

  in: a port for each channel. They are aligned by their rx_time tags; with none, the first samples
  are taken to be simultaneous. Time that one channel lacks is cut from all. A channel that stops
  for 0.5 s is given as zeros until it is back in step.

  out: complex vectors, one element for each antenna, at the profile's rate. The first sample after
  a loss has the tag bstr_gap: the number of missing samples, or -1 if that is unknown.

  Channels: the number of ports; 0 is the profile's number of antennas. With more, choose Antennas.

  Sample Rate, Centre: what the source runs at, in S/s and Hz; 0 is as in the profile. The stream
  is tuned and resampled to fit.

  Antennas: the channels to use, from 0, in their order along the array, such as 0-3,7,6. Empty
  means all.

  Seconds: the stream ends after this long; 0 is never.

file_format: 1
