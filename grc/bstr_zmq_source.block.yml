id: bstr_zmq_source
label: BSTR ZMQ Source
category: '[BSTR]'
flags: [python, throttle]

parameters:
- id: profile
  label: Profile
  dtype: string
  default: medium
- id: address
  label: Address
  dtype: string
  default: tcp://127.0.0.1:5555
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

outputs:
- domain: stream
  dtype: complex
  vlen: ${ bstr.load_profile(profile).array.antennas }

asserts:
- ${ type(bstr).__name__ == 'module' or not 'gr-bstr is not installed for the Python that runs GRC; use ./run grc, or see docs/install.md' }
- ${ bstr.load_profile(profile) }
- ${ len(address) > 0 }
- ${ 0 <= channels <= 1024 }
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
    bstr.zmq_source(
        ${profile},
        address=${address},
        channels=${channels},
        sample_rate=${sample_rate},
        centre_hz=${centre_hz},
        antennas=${antennas},
        reverse=${reverse},
        swap_iq=${swap_iq},
        seconds=${seconds},
    )

documentation: |-
  Receives an array's samples from a ZMQ PUB Sink whose type is complex, whose vector length is the
  number of channels, and whose Pass Tags is Yes. Unlike ZMQ SUB Source, it notices lost messages.

  out: complex vectors, one element for each antenna, at the profile's rate. The first sample after
  a loss has the tag bstr_gap: the number of missing samples, or -1 if that is unknown.

  Address: the sender's, as tcp://HOST:PORT or ipc://PATH. This block connects; it does not listen.

  Channels: the sender's vector length; 0 is as many as Antennas reaches, or the profile's.

  Sample Rate, Centre: what the source runs at, in S/s and Hz; 0 is as in the profile. The stream
  is tuned and resampled to fit.

  Antennas: the channels to use, from 0, in their order along the array, such as 0-3,7,6. Empty
  means all.

  Seconds: the stream ends after this long; 0 is never.

file_format: 1
