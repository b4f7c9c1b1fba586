id: bstr_station_source
label: BSTR Station
category: '[BSTR]'
flags: [python, throttle]

parameters:
- id: profile
  label: Profile
  dtype: string
  default: ssb
- id: user
  label: User
  dtype: int
  default: '0'
- id: mode
  label: Mode
  dtype: int
  default: '-1'
- id: transmit
  label: Transmit
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: time_limit
  label: Time Limit (s)
  dtype: real
  default: '600'
- id: audio
  label: Output
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: [IQ, Audio at 48 kHz]
  option_attributes:
    type: [complex, float]
    rate_hide: [part, all]
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: '0'
  hide: ${ audio.rate_hide }
- id: level_db
  label: Peak Level (dB)
  dtype: real
  default: '-1'
  hide: part
- id: kiss
  label: KISS Port
  dtype: string
  default: ''
  hide: ${ 'none' if kiss else 'part' }
- id: start_at
  label: Start At
  dtype: string
  default: ''
  hide: ${ 'none' if start_at else 'part' }
- id: rig
  label: rigctld Port
  category: Keying
  dtype: string
  default: ''
  hide: ${ 'none' if rig else 'part' }
- id: rig_data_input
  label: Rig Input
  category: Keying
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Default, Data]
  hide: part
- id: key_delay
  label: Key Delay (s)
  category: Keying
  dtype: real
  default: '0.1'
  hide: part

inputs:
- domain: message
  id: pdus
  optional: true

outputs:
- domain: stream
  dtype: ${ audio.type }

asserts:
- ${ type(bstr).__name__ == 'module' or not 'gr-bstr is not installed for the Python that runs GRC; use ./run grc, or see docs/install.md' }
- ${ 0 <= user < bstr.load_profile(profile).waveform.users }
- ${ mode >= -1 }
- ${ 0 < time_limit <= 86400 }
- ${ sample_rate >= 0 }
- ${ -100 <= level_db <= 0 }
- ${ 0 <= key_delay <= 2 }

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
    bstr.station_source(
        ${profile},
        user=${user},
        mode=${mode},
        transmit=${transmit},
        time_limit=${time_limit},
        audio=${audio},
        sample_rate=${sample_rate},
        level_db=${level_db},
        kiss=${kiss},
        rig=${rig},
        rig_data_input=${rig_data_input},
        key_delay=${key_delay},
        start_at=${start_at},
    )
  callbacks:
  - set_mode(${mode})

documentation: |-
  One user's transmitter. Each PDU of 1 to 65535 bytes, and each frame from a KISS client, is sent as
  a message, which BSTR Message Output gives back at the receiver. Transmitting needs a licence.

  Samples come in real time, in bursts tagged tx_sob and tx_eob, with none between bursts. Connect
  the sink directly: the key is released by the clock.

  Transmit: nothing is sent or keyed until this is Yes.

  Time Limit: an unbroken transmission that reaches it ends the flowgraph with an error.

  Mode: from "bstr modes"; -1 is the profile's. It may change while running.

  Output: Audio has the carrier at 1500 Hz, for a transceiver in upper sideband. IQ has it at 0 Hz,
  at the Sample Rate (0: the profile's).

  KISS Port: such as 8001, on this machine only unless it is HOST:PORT.

  Start At: +SECONDS, or a time such as 2030-01-31T12:00:00Z. IQ that is waiting by then comes half a
  second early, with a tx_time tag in Unix time: set a USRP Sink's Sync to PC Clock.

  rigctld Port: such as 4532, to key a transceiver through Hamlib. Key Delay is the silence that
  begins each burst.

file_format: 1
