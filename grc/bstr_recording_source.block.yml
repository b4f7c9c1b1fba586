id: bstr_recording_source
label: BSTR Recording Source
category: '[BSTR]'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: string
  default: medium
- id: paths
  label: Recording
  dtype: file_open
  default: ''
- id: format
  label: Raw Sample Type
  dtype: string
  default: "''"
  options: ["''", "'cf32'", "'ci16'", "'ci8'", "'cu8'", "'cf64'"]
  option_labels: [From the file, cf32, ci16, ci8, cu8, cf64]
  hide: ${ 'none' if format else 'part' }
- id: channels
  label: Channels in a Raw File
  dtype: int
  default: '0'
  hide: ${ 'none' if channels else 'part' }
- id: sample_rate
  label: Sample Rate (S/s)
  dtype: real
  default: '0'
  hide: ${ 'none' if sample_rate else 'part' }
- id: centre_hz
  label: Centre Frequency (Hz)
  dtype: real
  default: '0'
  hide: ${ 'none' if centre_hz else 'part' }
- id: antennas
  label: Antennas
  dtype: raw
  default: "''"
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
- id: planar
  label: One Antenna After Another
  dtype: bool
  default: 'False'
  hide: ${ 'none' if planar else 'part' }
- id: join
  label: Files Are Consecutive
  dtype: bool
  default: 'False'
  hide: ${ 'none' if join else 'part' }
- id: repair
  label: Repair Channels
  dtype: bool
  default: 'True'
  hide: ${ 'part' if repair else 'none' }

outputs:
- domain: stream
  dtype: complex
  vlen: ${ bstr.load_profile(profile).array.antennas }

asserts:
- ${ type(bstr).__name__ == 'module' or not 'gr-bstr is not installed for the Python that runs GRC; use ./run grc, or see docs/install.md' }
- ${ bstr.load_profile(profile) }
- ${ len(paths) > 0 }
- ${ 0 <= channels <= 4096 }
- ${ sample_rate >= 0 }
- ${ centre_hz >= 0 }
- ${ isinstance(antennas, str) or len(antennas) in (0, bstr.load_profile(profile).array.antennas) }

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
    bstr.recording_source(
        ${profile},
        paths=${paths},
        format=${format},
        channels=${channels},
        sample_rate=${sample_rate},
        centre_hz=${centre_hz},
        antennas=${antennas},
        reverse=${reverse},
        swap_iq=${swap_iq},
        planar=${planar},
        join=${join},
        repair=${repair},
    )

documentation: |-
  Replays a recording once, as bstr rx reads it: SigMF (also collections and archives), WAV, RF64,
  GNU Radio metadata files, Digital RF, NumPy and MATLAB arrays (FILE:VARIABLE chooses one) or raw
  samples. It is tuned and resampled if need be.

  out: complex vectors, one element for each antenna, at the profile's sample rate and centre
  frequency. The first sample after a gap has the tag bstr_gap: the number of missing samples, or
  -1 if that is unknown.

  Recording: a file, a folder, or a pattern such as ch*.cf32 for a file for each antenna, taken in
  natural order (ch2 before ch10).

  Raw Sample Type: for files with no header. Choose one, or type any complex SigMF datatype.

  Channels in a Raw File: 0 means the profile's antennas in a single file, and one in each of several.

  Sample Rate, Centre Frequency: replace what the recording says. 0 takes the recording's, or the
  profile's where it gives none.

  Antennas: the channels to use, counted from 0, in their order along the array: a list such as
  [3, 2, 1, 0] or text in quotes such as '0-3,7,6'. '' takes all.

  Reverse Antennas: reverses that order.

  Swap I and Q: undoes a mirrored spectrum.

  One Antenna After Another: a raw file holds whole channels in turn, not interleaved.

  Files Are Consecutive: they are parts in time, not antennas. Time stamps and names mostly show it.

  Repair Channels: realigns channels that are from 2 ms to a second out of step, and corrects
  single channels with I and Q swapped or a sample apart. Shorter lags are left to a calibration.

file_format: 1
