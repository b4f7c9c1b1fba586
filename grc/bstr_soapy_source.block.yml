id: bstr_soapy_source
label: BSTR Soapy Source
category: '[BSTR]'
flags: [python, throttle]

parameters:
- id: profile
  label: Profile
  dtype: string
  default: medium
- id: device
  label: Device
  dtype: string
  default: ''
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: '0'
- id: centre_hz
  label: Centre (Hz)
  dtype: real
  default: '0'
  hide: ${ 'none' if centre_hz else 'part' }
- id: gain_db
  label: Gain (dB)
  dtype: raw
  default: '20'
- id: ports
  label: Ports
  dtype: string
  default: ''
  hide: ${ 'none' if ports else 'part' }
- id: subdevice
  label: Subdevice
  dtype: string
  default: ''
  hide: ${ 'none' if subdevice else 'part' }

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ bstr.load_profile(profile).array.antennas }

asserts:
- ${ type(bstr).__name__ == 'module' or not 'gr-bstr is not installed for the Python that runs GRC; use ./run grc, or see docs/install.md' }
- ${ bstr.load_profile(profile) }
- ${ '=' in device }
- ${ sample_rate >= 0 }
- ${ centre_hz >= 0 }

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
    bstr.soapy_source(
        ${profile},
        device=${device},
        sample_rate=${sample_rate},
        centre_hz=${centre_hz},
        gain_db=${gain_db},
        ports=${ports},
        subdevice=${subdevice},
    )

documentation: |-
  GNU Radio's SoapySDR source with a channel for each antenna; Soapy Custom Source stops at two. All
  channels are tuned alike, with automatic gain off.

  out: a port for each antenna, for BSTR Array Input. Give that block the same rate and centre.

  Device: SoapySDR's device arguments, such as driver=NAME,serial=1234.

  Sample Rate, Centre: in S/s and Hz; 0 is as in the profile.

  Ports: antenna connectors, such as A,B, repeated over the channels. Subdevice: the front-end
  mapping. Empty leaves either as the driver has it. For USRPs use UHD: USRP Source.

file_format: 1
