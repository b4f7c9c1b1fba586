id: bstr_skywave_channel
label: BSTR Skywave Channel
category: '[BSTR]'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: string
  default: medium
- id: snr_db
  label: SNR (dB)
  dtype: real
  default: '28'
- id: condition
  label: Condition
  dtype: string
  default: summer
  options:
  - winter
  - summer
  - spring
  - itu-low-quiet
  - itu-low-moderate
  - itu-low-disturbed
  - itu-mid-quiet
  - itu-mid-moderate
  - itu-mid-disturbed
  - itu-mid-nvis
  - itu-high-quiet
  - itu-high-moderate
  - itu-high-disturbed
  - two-path
- id: scenario
  label: Scenario
  dtype: string
  default: ideal
  options: [ideal, realistic]
- id: seed
  label: Seed
  dtype: int
  default: '0'
- id: placement
  label: Placement
  dtype: string
  default: spread
  options: [spread, clustered, random]
  hide: part
- id: doppler_hz
  label: Doppler Spread (Hz)
  dtype: raw
  default: None
  hide: ${ 'part' if doppler_hz is None else 'none' }
- id: power_spread_db
  label: Power Spread (dB)
  dtype: real
  default: '0'
  hide: ${ 'none' if power_spread_db else 'part' }
- id: offset_hz
  label: Common Offset (Hz)
  dtype: raw
  default: None
  hide: ${ 'part' if offset_hz is None else 'none' }
- id: user_offset_hz
  label: User Offset (Hz)
  dtype: real
  default: '1'
  hide: part
- id: lead_in_s
  label: Lead-in (s)
  dtype: raw
  default: None
  hide: ${ 'part' if lead_in_s is None else 'none' }
- id: array_seed
  label: Array Seed
  category: Array
  dtype: int
  default: '0'
  hide: ${ 'none' if array_seed else 'part' }
- id: random_phases
  label: Random Phases
  category: Array
  dtype: bool
  default: 'False'
  hide: ${ 'none' if random_phases else 'part' }
- id: gain_error_db
  label: Gain Error (dB)
  category: Array
  dtype: real
  default: '0'
  hide: ${ 'none' if gain_error_db else 'part' }
- id: delay_error_ns
  label: Delay Error (ns)
  category: Array
  dtype: real
  default: '0'
  hide: ${ 'none' if delay_error_ns else 'part' }
- id: dead_antennas
  label: Dead Antennas
  category: Array
  dtype: int
  default: '0'
  hide: ${ 'none' if dead_antennas else 'part' }
- id: dead_output
  label: Dead Output
  category: Array
  dtype: string
  default: noise
  options: [noise, zeros]
  hide: part
- id: noisy_antennas
  label: Noisy Antennas
  category: Array
  dtype: int
  default: '0'
  hide: ${ 'none' if noisy_antennas else 'part' }
- id: noisy_db
  label: Noisy Level (dB)
  category: Array
  dtype: real
  default: '30'
  hide: part
- id: clipping_antennas
  label: Clipping Antennas
  category: Array
  dtype: int
  default: '0'
  hide: ${ 'none' if clipping_antennas else 'part' }
- id: clipping_db
  label: Clipping Level (dB)
  category: Array
  dtype: real
  default: '-6'
  hide: part
- id: dc_offset_db
  label: DC Offset (dB)
  category: Array
  dtype: raw
  default: None
  hide: ${ 'part' if dc_offset_db is None else 'none' }
- id: clock_ppm
  label: Clock Offset (ppm)
  category: Array
  dtype: real
  default: '0'
  hide: ${ 'none' if clock_ppm else 'part' }
- id: carriers
  label: Carriers
  category: Interference
  dtype: int
  default: '0'
  hide: ${ 'none' if carriers else 'part' }
- id: carrier_db
  label: Carrier Level (dB)
  category: Interference
  dtype: real
  default: '20'
  hide: part
- id: voices
  label: Voices
  category: Interference
  dtype: int
  default: '0'
  hide: ${ 'none' if voices else 'part' }
- id: voice_db
  label: Voice Level (dB)
  category: Interference
  dtype: real
  default: '20'
  hide: part
- id: audio
  label: Audio File
  category: Interference
  dtype: file_open
  default: ''
  hide: ${ 'none' if audio else 'part' }
- id: audio_db
  label: Audio Level (dB)
  category: Interference
  dtype: real
  default: '20'
  hide: part
- id: noise_sources
  label: Noise Sources
  category: Interference
  dtype: int
  default: '0'
  hide: ${ 'none' if noise_sources else 'part' }
- id: noise_source_db
  label: Noise Source Level (dB)
  category: Interference
  dtype: real
  default: '10'
  hide: part
- id: crash_rate_hz
  label: Crashes a Second
  category: Interference
  dtype: real
  default: '0'
  hide: ${ 'none' if crash_rate_hz else 'part' }
- id: crash_ms
  label: Crash Length (ms)
  category: Interference
  dtype: real
  default: '0.3'
  hide: part
- id: crash_db
  label: Crash Level (dB)
  category: Interference
  dtype: real
  default: '30'
  hide: part
- id: mode_period_s
  label: Mode Period (s)
  category: Motion
  dtype: raw
  default: None
  hide: ${ 'part' if mode_period_s is None else 'none' }
- id: drift_deg_per_s
  label: Drift (deg/s)
  category: Motion
  dtype: real
  default: '0'
  hide: ${ 'none' if drift_deg_per_s else 'part' }
- id: session_s
  label: Session (s)
  category: Motion
  dtype: raw
  default: None
  hide: ${ 'part' if session_s is None else 'none' }
- id: silent_users
  label: Silent Users
  category: Motion
  dtype: int_vector
  default: '[]'
  hide: ${ 'none' if silent_users else 'part' }
- id: user_start_s
  label: Start Spread (s)
  category: Stations
  dtype: real
  default: '0'
  hide: ${ 'none' if user_start_s else 'part' }
- id: user_clock_ppm
  label: User Clock (ppm)
  category: Stations
  dtype: real
  default: '0'
  hide: ${ 'none' if user_clock_ppm else 'part' }
- id: user_drift_hz_per_s
  label: User Drift (Hz/s)
  category: Stations
  dtype: real
  default: '0'
  hide: ${ 'none' if user_drift_hz_per_s else 'part' }
- id: user_frames
  label: Most Frames
  category: Stations
  dtype: raw
  default: None
  hide: ${ 'part' if user_frames is None else 'none' }
- id: each_start_s
  label: Each Start (s)
  category: Stations
  dtype: raw
  default: '[]'
  hide: ${ 'none' if each_start_s else 'part' }
- id: each_offset_hz
  label: Each Offset (Hz)
  category: Stations
  dtype: raw
  default: '[]'
  hide: ${ 'none' if each_offset_hz else 'part' }
- id: each_clock_ppm
  label: Each Clock (ppm)
  category: Stations
  dtype: raw
  default: '[]'
  hide: ${ 'none' if each_clock_ppm else 'part' }
- id: each_drift_hz_per_s
  label: Each Drift (Hz/s)
  category: Stations
  dtype: raw
  default: '[]'
  hide: ${ 'none' if each_drift_hz_per_s else 'part' }
- id: each_frames
  label: Each Frame Count
  category: Stations
  dtype: raw
  default: '[]'
  hide: ${ 'none' if each_frames else 'part' }
- id: each_power_db
  label: Each Power (dB)
  category: Stations
  dtype: raw
  default: '[]'
  hide: ${ 'none' if each_power_db else 'part' }
- id: each_bearing_deg
  label: Each Bearing (deg)
  category: Stations
  dtype: raw
  default: '[]'
  hide: ${ 'none' if each_bearing_deg else 'part' }
- id: mode_shift_hz
  label: Mode Shift (Hz)
  category: Ionosphere
  dtype: real
  default: '0'
  hide: ${ 'none' if mode_shift_hz else 'part' }
- id: each_mode_shift_hz
  label: Each Mode Shift (Hz)
  category: Ionosphere
  dtype: raw
  default: '[]'
  hide: ${ 'none' if each_mode_shift_hz else 'part' }
- id: doppler_spectrum
  label: Doppler Spectrum
  category: Ionosphere
  dtype: string
  default: gaussian
  options: [gaussian, laplace, flat]
  hide: part
- id: angular_spread_deg
  label: Angular Spread (deg)
  category: Ionosphere
  dtype: real
  default: '0'
  hide: ${ 'none' if angular_spread_deg else 'part' }
- id: scattered_share
  label: Scattered Share
  category: Ionosphere
  dtype: real
  default: '1'
  hide: part
- id: echo_ms
  label: Two-path Delay (ms)
  category: Ionosphere
  dtype: raw
  default: None
  hide: ${ 'part' if echo_ms is None else 'none' }
- id: snr_bandwidth_hz
  label: SNR Bandwidth (Hz)
  dtype: raw
  default: None
  hide: ${ 'part' if snr_bandwidth_hz is None else 'none' }
- id: position_error_m
  label: Position Error (m)
  category: Array
  dtype: real
  default: '0'
  hide: ${ 'none' if position_error_m else 'part' }
- id: coupling_db
  label: Coupling (dB)
  category: Array
  dtype: raw
  default: None
  hide: ${ 'part' if coupling_db is None else 'none' }
- id: directional_noise_db
  label: Directional Noise (dB)
  category: Interference
  dtype: real
  default: '0'
  hide: ${ 'none' if directional_noise_db else 'part' }
- id: noise_source_clear
  label: Sources Clear of Users
  category: Interference
  dtype: bool
  default: 'False'
  hide: ${ 'none' if noise_source_clear else 'part' }
- id: audio_filter
  label: SSB Filter
  category: Stations
  dtype: bool
  default: 'False'
  hide: ${ 'none' if audio_filter else 'part' }
- id: amplifier_backoff_db
  label: Amplifier Back-off (dB)
  category: Stations
  dtype: raw
  default: None
  hide: ${ 'part' if amplifier_backoff_db is None else 'none' }

inputs:
- domain: stream
  dtype: complex
  vlen: ${ bstr.load_profile(profile).waveform.users }

outputs:
- domain: stream
  dtype: complex
  vlen: ${ bstr.load_profile(profile).array.antennas }

asserts:
- ${ type(bstr).__name__ == 'module' or not 'gr-bstr is not installed for the Python that runs GRC; use ./run grc, or see docs/install.md' }
- ${ bstr.load_profile(profile) }
- ${ -100 <= snr_db <= 200 }
- ${ seed >= 0 }
- ${ dead_antennas + noisy_antennas + clipping_antennas <= bstr.load_profile(profile).array.antennas }
- ${ placement in ('spread', 'clustered', 'random') }
- ${ doppler_hz is None or 0 <= doppler_hz <= 100 }
- ${ 0 <= power_spread_db <= 80 }
- ${ offset_hz is None or -500 <= offset_hz <= 500 }
- ${ 0 <= user_offset_hz <= 1000 }
- ${ lead_in_s is None or 0 <= lead_in_s <= 3600 }
- ${ 0 <= array_seed <= 9007199254740992 }
- ${ 0 <= gain_error_db <= 20 }
- ${ 0 <= delay_error_ns <= 50000 }
- ${ 0 <= dead_antennas <= 1024 }
- ${ dead_output in ('noise', 'zeros') }
- ${ 0 <= noisy_antennas <= 1024 }
- ${ 0 <= noisy_db <= 100 }
- ${ 0 <= clipping_antennas <= 1024 }
- ${ -60 <= clipping_db <= 20 }
- ${ dc_offset_db is None or -100 <= dc_offset_db <= 60 }
- ${ -1000 <= clock_ppm <= 1000 }
- ${ 0 <= carriers <= 64 }
- ${ -60 <= carrier_db <= 100 }
- ${ 0 <= voices <= 64 }
- ${ -60 <= voice_db <= 100 }
- ${ -60 <= audio_db <= 100 }
- ${ 0 <= noise_sources <= 64 }
- ${ -60 <= noise_source_db <= 100 }
- ${ 0 <= crash_rate_hz <= 200 }
- ${ 0.01 <= crash_ms <= 100 }
- ${ -60 <= crash_db <= 100 }
- ${ mode_period_s is None or 1 <= mode_period_s <= 1000000 }
- ${ 0 <= drift_deg_per_s <= 1 }
- ${ session_s is None or 1 <= session_s <= 1000000 }
- ${ all(0 <= user <= 511 for user in silent_users) }
- ${ 0 <= user_start_s <= 600 }
- ${ 0 <= user_clock_ppm <= 1000 }
- ${ 0 <= user_drift_hz_per_s <= 10 }
- ${ user_frames is None or 1 <= user_frames <= 1000000000 }
- ${ all(0 <= value <= 600 for value in each_start_s) }
- ${ all(-1000 <= value <= 1000 for value in each_offset_hz) }
- ${ all(-1000 <= value <= 1000 for value in each_clock_ppm) }
- ${ all(-10 <= value <= 10 for value in each_drift_hz_per_s) }
- ${ all(0 <= value <= 1000000000 for value in each_frames) }
- ${ all(-80 <= value <= 80 for value in each_power_db) }
- ${ all(-90 <= value <= 90 for value in each_bearing_deg) }
- ${ 0 <= mode_shift_hz <= 30 }
- ${ all(-30 <= value <= 30 for value in each_mode_shift_hz) }
- ${ 0 <= angular_spread_deg <= 30 }
- ${ 0 <= scattered_share <= 1 }
- ${ echo_ms is None or 0 <= echo_ms <= 100 }
- ${ snr_bandwidth_hz is None or 1 <= snr_bandwidth_hz <= 10000000 }
- ${ 0 <= position_error_m <= 100 }
- ${ coupling_db is None or -100 <= coupling_db <= -7 }
- ${ 0 <= directional_noise_db <= 40 }
- ${ amplifier_backoff_db is None or -10 <= amplifier_backoff_db <= 40 }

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
    bstr.skywave_channel(
        ${profile},
        snr_db=${snr_db},
        condition=${condition},
        seed=${seed},
        scenario=${scenario},
        placement=${placement},
        doppler_hz=${doppler_hz},
        power_spread_db=${power_spread_db},
        offset_hz=${offset_hz},
        user_offset_hz=${user_offset_hz},
        lead_in_s=${lead_in_s},
        array_seed=${array_seed},
        random_phases=${random_phases},
        gain_error_db=${gain_error_db},
        delay_error_ns=${delay_error_ns},
        dead_antennas=${dead_antennas},
        dead_output=${dead_output},
        noisy_antennas=${noisy_antennas},
        noisy_db=${noisy_db},
        clipping_antennas=${clipping_antennas},
        clipping_db=${clipping_db},
        dc_offset_db=${dc_offset_db},
        clock_ppm=${clock_ppm},
        carriers=${carriers},
        carrier_db=${carrier_db},
        voices=${voices},
        voice_db=${voice_db},
        audio=${audio} or None,
        audio_db=${audio_db},
        noise_sources=${noise_sources},
        noise_source_db=${noise_source_db},
        crash_rate_hz=${crash_rate_hz},
        crash_ms=${crash_ms},
        crash_db=${crash_db},
        mode_period_s=${mode_period_s},
        drift_deg_per_s=${drift_deg_per_s},
        session_s=${session_s},
        silent_users=${silent_users},
        user_start_s=${user_start_s},
        user_clock_ppm=${user_clock_ppm},
        user_drift_hz_per_s=${user_drift_hz_per_s},
        user_frames=${user_frames},
        each_start_s=${each_start_s},
        each_offset_hz=${each_offset_hz},
        each_clock_ppm=${each_clock_ppm},
        each_drift_hz_per_s=${each_drift_hz_per_s},
        each_frames=${each_frames},
        each_power_db=${each_power_db},
        each_bearing_deg=${each_bearing_deg},
        mode_shift_hz=${mode_shift_hz},
        each_mode_shift_hz=${each_mode_shift_hz},
        doppler_spectrum=${doppler_spectrum},
        angular_spread_deg=${angular_spread_deg},
        scattered_share=${scattered_share},
        echo_ms=${echo_ms},
        snr_bandwidth_hz=${snr_bandwidth_hz},
        position_error_m=${position_error_m},
        coupling_db=${coupling_db},
        directional_noise_db=${directional_noise_db},
        noise_source_clear=${noise_source_clear},
        audio_filter=${audio_filter},
        amplifier_backoff_db=${amplifier_backoff_db},
    )
  callbacks:
  - set_snr_db(${snr_db})
  - set_doppler_hz(${doppler_hz})

documentation: |-
  A simulated HF skywave channel: what the array would record, the same samples as bstr channel
  makes. The output starts with noise and, when the input ends, runs on until the last echo has
  arrived.

  in: complex vectors, one element for each user, each of unit power.

  out: complex vectors, one element for each antenna. Tags do not pass through.

  Profile: a built-in name, the path of a TOML file, or the ID of a BSTR Profile block. Give every
  block the same one.

  SNR (dB): one user's mean power summed over the array, over one antenna's noise power in the
  occupied band. It can be changed while running.

  Condition: a ray-traced season, an ITU-R F.1487 condition, two-path, or type the path of a CSV
  table of paths or of measured fading.

  Scenario: realistic sets the options that are left at their defaults to a moderately rough sky
  and array.

  Seed: of the channel, the noise and the interference.

  Placement: how users lie in the 140 degree sector.

  Doppler Spread (Hz): Doppler spread, two sigma (None: 0.5, or the ITU condition's). It can be
  changed while running.

  Power Spread (dB): users' powers lie evenly over this range, from the SNR upwards.

  Common Offset (Hz): common frequency offset (None: random within 50 Hz).

  User Offset (Hz): largest further offset of a user.

  Lead-in (s): noise before the first frame (None: random, 0.05 to 0.5).

  Array Seed: seed of the array's errors and faults, apart from the channel's.

  Random Phases: give each antenna a random phase.

  Gain Error (dB): standard deviation of antenna gains.

  Delay Error (ns): standard deviation of antenna delays.

  Dead Antennas: number of antennas that hear no signal.

  Dead Output: what a dead antenna gives.

  Noisy Antennas: number of antennas with extra noise.

  Noisy Level (dB): their noise over the others'.

  Clipping Antennas: number of antennas that clip.

  Clipping Level (dB): their limit over the RMS of I or Q.

  DC Offset (dB): a DC offset on each antenna, over the signal there.

  Clock Offset (ppm): how fast the array's sample clock runs.

  Carriers: number of steady carriers.

  Carrier Level (dB): each one's power over a user's.

  Voices: number of voice-like SSB stations.

  Voice Level (dB): each one's mean power over a user's.

  Audio File: a WAV file, sent in a loop by an SSB station.

  Audio Level (dB): its mean power over a user's.

  Noise Sources: number of sources of directional noise.

  Noise Source Level (dB): each one's power over a user's.

  Crashes a Second: lightning crashes a second, on average.

  Crash Length (ms): length of a crash.

  Crash Level (dB): its power over all users' together.

  Mode Period (s): each mode appears and fades away once in this time.

  Drift (deg/s): fastest drift of a mode's elevation.

  Session (s): users start and stop, sending for about this long at a time.

  Silent Users: users that never send.

  Start Spread (s): each user starts up to this much later.

  User Clock (ppm): largest error of a user's sample clock.

  User Drift (Hz/s): fastest drift of a user's carrier.

  Most Frames: each user stops after 1 to this many frames.

  Each Start (s): each user's start.

  Each Offset (Hz): each user's own offset.

  Each Clock (ppm): each user's clock error.

  Each Drift (Hz/s): each user's drift.

  Each Frame Count: how many frames each user sends.

  Each Power (dB): each user's SNR over the stated.

  Each Bearing (deg): each user's azimuth from broadside.

  Mode Shift (Hz): largest Doppler shift of a mode.

  Each Mode Shift (Hz): Doppler shifts of every user's earliest modes, in order.

  Doppler Spectrum: shape of the Doppler spectrum.

  Angular Spread (deg): RMS angle that a mode scatters over.

  Scattered Share: the share of its power that it scatters.

  Two-path Delay (ms): delay in the condition two-path (2).

  SNR Bandwidth (Hz): count the SNR's noise in this bandwidth, not the signal's.

  Position Error (m): standard deviation of antenna positions, along and across.

  Coupling (dB): what an antenna picks up of each neighbour.

  Directional Noise (dB): noise from the noisiest direction over the white floor.

  Sources Clear of Users: put noise sources clear of all users.

  SSB Filter: users send through a 200 to 2900 Hz SSB filter.

  Amplifier Back-off (dB): users' amplifiers saturate this far above their mean power.

file_format: 1
