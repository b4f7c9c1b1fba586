id: bstr_receiver
label: BSTR Receiver
category: '[BSTR]'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: string
  default: medium
- id: detector
  label: Detector
  dtype: string
  default: "''"
  options: ["''", "'wbstr'", "'bstr'", "'mmse'", "'bsd'", "'slepian'", "'wbstr-grid'", "'wbstr-printed'", "'mmse-reference'"]
  option_labels: [As in profile, Windowed BSTR, BSTR, MMSE, BSD, Slepian, Windowed BSTR (grid), Windowed BSTR (as printed), MMSE (float64)]
- id: iterations
  label: Turbo Iterations
  dtype: int
  default: '0'
  hide: ${ 'none' if iterations else 'part' }
- id: window
  label: Window
  dtype: string
  default: "''"
  options: ["''", "'energy'", "'hann'", "'kaiser'", "'none'"]
  option_labels: [As in profile, Energy-focusing, Hann, Kaiser, None]
- id: decoder
  label: Decoder
  dtype: string
  default: "''"
  options: ["''", "'min-sum'", "'sum-product'"]
  option_labels: [As in profile, Min-sum, Sum-product]
- id: calibration
  label: Calibration
  dtype: file_open
  default: ''
  hide: ${ 'none' if calibration else 'part' }
- id: live
  label: Input
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Replay (wait), Live (drop frames)]

inputs:
- domain: stream
  dtype: complex
  vlen: ${ bstr.load_profile(profile).array.antennas }

outputs:
- domain: message
  id: packets
  optional: true
- domain: message
  id: report
  optional: true

asserts:
- ${ type(bstr).__name__ == 'module' or not 'gr-bstr is not installed for the Python that runs GRC; use ./run grc, or see docs/install.md' }
- ${ bstr.load_profile(profile) }
- ${ 0 <= iterations <= 20 }
- ${ window in ('', 'energy', 'hann', 'kaiser', 'none') }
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
  make: |-
    bstr.receiver(
        ${profile},
        detector=${detector},
        iterations=${iterations},
        window=${window},
        decoder=${decoder},
        calibration=${calibration},
        live=${live},
    )
  callbacks:
  - set_detector(${detector})
  - set_iterations(${iterations})
  - set_window(${window})
  - set_decoder(${decoder})

documentation: |-
  The whole beam structured turbo receiver, as bstr rx runs it.

  in: complex vectors, one element for each antenna, at the profile's sample rate and any scale.
  A bstr_gap tag marks missing samples.

  packets: a PDU for each packet whose CRC holds, in frame order. Metadata: user, sequence,
  last, frame, time, snr_db.

  report: a PDU for each frame, with its counts in the metadata. Connect it to BSTR Packet Sink
  or to a display.

  Profile: a built-in name, the path of a TOML file, or the ID of a BSTR Profile block. Give every
  block the same one.

  Detector: choose one, or type the name of one added with register_detector.

  Turbo Iterations: the most passes through detector and decoder, 1 to 20; 0 is as in the
  profile.

  Window: the taper across the antennas.

  Decoder: the check-node rule. Sum-product is slower.

  Calibration: a file from bstr calibrate, or empty.

  Input: a replay waits for the decoder. Live input never waits: frames that find no room are
  dropped whole and counted.

file_format: 1
