# Written by make_profile_block.py; change that instead.
id: bstr_profile_variable
label: BSTR Profile
category: '[BSTR]'
flags: [python, show_id, not_dsp, disable_bypass]
parameters:
- id: base
  label: Base
  dtype: string
  default: '''medium'''
  options: ['''small''', '''medium''', '''paper''', '''wide''', '''ssb''']
  option_labels: [small, medium, paper, wide, ssb]
- {id: antennas, label: antennas, category: Array, dtype: raw, default: '', hide: '${ ''part'' if str(antennas)
    in ('''', ''None'') else ''none'' }'}
- {id: spacing_m, label: spacing_m, category: Array, dtype: raw, default: '', hide: '${ ''part'' if str(spacing_m)
    in ('''', ''None'') else ''none'' }'}
- {id: carrier_hz, label: carrier_hz, category: Array, dtype: raw, default: '', hide: '${ ''part'' if
    str(carrier_hz) in ('''', ''None'') else ''none'' }'}
- {id: positions_m, label: positions_m, category: Array, dtype: raw, default: '', hide: '${ ''part'' if
    str(positions_m) in ('''', ''None'') else ''none'' }'}
- {id: users, label: users, category: Waveform, dtype: raw, default: '', hide: '${ ''part'' if str(users)
    in ('''', ''None'') else ''none'' }'}
- {id: sample_rate, label: sample_rate, category: Waveform, dtype: raw, default: '', hide: '${ ''part''
    if str(sample_rate) in ('''', ''None'') else ''none'' }'}
- {id: subcarriers, label: subcarriers, category: Waveform, dtype: raw, default: '', hide: '${ ''part''
    if str(subcarriers) in ('''', ''None'') else ''none'' }'}
- id: qam
  label: qam
  category: Waveform
  dtype: raw
  default: None
  options: [None, '4', '16', '64']
  option_labels: [As in the base, '4', '16', '64']
  hide: ${ 'part' if str(qam) in ('', 'None') else 'none' }
- id: version
  label: version
  category: Waveform
  dtype: raw
  default: None
  options: [None, '1', '2']
  option_labels: [As in the base, '1', '2']
  hide: ${ 'part' if str(version) in ('', 'None') else 'none' }
- {id: bandwidth_hz, label: bandwidth_hz, category: Waveform, dtype: raw, default: '', hide: '${ ''part''
    if str(bandwidth_hz) in ('''', ''None'') else ''none'' }'}
- id: numerology
  label: numerology
  category: Waveform
  dtype: string
  default: ''''''
  options: ['''''', '''standard''', '''disturbed''']
  option_labels: [As in the base, standard, disturbed]
  hide: ${ 'part' if str(numerology) in ('', 'None') else 'none' }
- {id: mode, label: mode, category: Waveform, dtype: raw, default: '', hide: '${ ''part'' if str(mode)
    in ('''', ''None'') else ''none'' }'}
- id: family
  label: family
  category: Code
  dtype: string
  default: ''''''
  options: ['''''', '''nr''', '''wimax''', '''alist''']
  option_labels: [As in the base, nr, wimax, alist]
  hide: ${ 'part' if str(family) in ('', 'None') else 'none' }
- {id: length, label: length, category: Code, dtype: raw, default: '', hide: '${ ''part'' if str(length)
    in ('''', ''None'') else ''none'' }'}
- {id: information, label: information, category: Code, dtype: raw, default: '', hide: '${ ''part'' if
    str(information) in ('''', ''None'') else ''none'' }'}
- {id: base_graph, label: base_graph, category: Code, dtype: raw, default: '', hide: '${ ''part'' if str(base_graph)
    in ('''', ''None'') else ''none'' }'}
- id: variant
  label: variant
  category: Code
  dtype: string
  default: ''''''
  options: ['''''', '''A''', '''B''']
  option_labels: [As in the base, A, B]
  hide: ${ 'part' if str(variant) in ('', 'None') else 'none' }
- {id: file, label: file, category: Code, dtype: file_open, default: '', hide: '${ ''part'' if str(file)
    in ('''', ''None'') else ''none'' }'}
- {id: detector, label: detector, category: Receiver, dtype: string, default: '', hide: '${ ''part'' if
    str(detector) in ('''', ''None'') else ''none'' }'}
- {id: iterations, label: iterations, category: Receiver, dtype: raw, default: '', hide: '${ ''part''
    if str(iterations) in ('''', ''None'') else ''none'' }'}
- {id: fine_factor, label: fine_factor, category: Receiver, dtype: raw, default: '', hide: '${ ''part''
    if str(fine_factor) in ('''', ''None'') else ''none'' }'}
- id: window
  label: window
  category: Receiver
  dtype: string
  default: ''''''
  options: ['''''', '''energy''', '''hann''', '''kaiser''', '''none''']
  option_labels: [As in the base, energy, hann, kaiser, none]
  hide: ${ 'part' if str(window) in ('', 'None') else 'none' }
- {id: window_half_width, label: window_half_width, category: Receiver, dtype: raw, default: '', hide: '${
    ''part'' if str(window_half_width) in ('''', ''None'') else ''none'' }'}
- {id: window_sector, label: window_sector, category: Receiver, dtype: raw, default: '', hide: '${ ''part''
    if str(window_sector) in ('''', ''None'') else ''none'' }'}
- {id: kaiser_beta, label: kaiser_beta, category: Receiver, dtype: raw, default: '', hide: '${ ''part''
    if str(kaiser_beta) in ('''', ''None'') else ''none'' }'}
- {id: threshold, label: threshold, category: Receiver, dtype: raw, default: '', hide: '${ ''part'' if
    str(threshold) in ('''', ''None'') else ''none'' }'}
- {id: threshold_count, label: threshold_count, category: Receiver, dtype: raw, default: '', hide: '${
    ''part'' if str(threshold_count) in ('''', ''None'') else ''none'' }'}
- {id: loading, label: loading, category: Receiver, dtype: raw, default: '', hide: '${ ''part'' if str(loading)
    in ('''', ''None'') else ''none'' }'}
- {id: group_size, label: group_size, category: Receiver, dtype: raw, default: '', hide: '${ ''part''
    if str(group_size) in ('''', ''None'') else ''none'' }'}
- {id: groups, label: groups, category: Receiver, dtype: raw, default: '', hide: '${ ''part'' if str(groups)
    in ('''', ''None'') else ''none'' }'}
- id: decoder
  label: decoder
  category: Receiver
  dtype: string
  default: ''''''
  options: ['''''', '''min-sum''', '''sum-product''']
  option_labels: [As in the base, min-sum, sum-product]
  hide: ${ 'part' if str(decoder) in ('', 'None') else 'none' }
- {id: decoder_iterations, label: decoder_iterations, category: Receiver, dtype: raw, default: '', hide: '${
    ''part'' if str(decoder_iterations) in ('''', ''None'') else ''none'' }'}
- id: reestimate
  label: reestimate
  category: Receiver
  dtype: raw
  default: None
  options: [None, 'True', 'False']
  option_labels: [As in the base, 'True', 'False']
  hide: ${ 'part' if str(reestimate) in ('', 'None') else 'none' }
- id: cancel_decoded
  label: cancel_decoded
  category: Receiver
  dtype: raw
  default: None
  options: [None, 'True', 'False']
  option_labels: [As in the base, 'True', 'False']
  hide: ${ 'part' if str(cancel_decoded) in ('', 'None') else 'none' }
- id: defences
  label: defences
  category: Receiver
  dtype: raw
  default: None
  options: [None, 'True', 'False']
  option_labels: [As in the base, 'True', 'False']
  hide: ${ 'part' if str(defences) in ('', 'None') else 'none' }
- id: self_calibrate
  label: self_calibrate
  category: Receiver
  dtype: raw
  default: None
  options: [None, 'True', 'False']
  option_labels: [As in the base, 'True', 'False']
  hide: ${ 'part' if str(self_calibrate) in ('', 'None') else 'none' }
value: ${ bstr.profile_variable(base, antennas=antennas, spacing_m=spacing_m, carrier_hz=carrier_hz, positions_m=positions_m,
  users=users, sample_rate=sample_rate, subcarriers=subcarriers, qam=qam, version=version, bandwidth_hz=bandwidth_hz,
  numerology=numerology, mode=mode, family=family, length=length, information=information, base_graph=base_graph,
  variant=variant, file=file, detector=detector, iterations=iterations, fine_factor=fine_factor, window=window,
  window_half_width=window_half_width, window_sector=window_sector, kaiser_beta=kaiser_beta, threshold=threshold,
  threshold_count=threshold_count, loading=loading, group_size=group_size, groups=groups, decoder=decoder,
  decoder_iterations=decoder_iterations, reestimate=reestimate, cancel_decoded=cancel_decoded, defences=defences,
  self_calibrate=self_calibrate) }
asserts: ['${ type(bstr).__name__ == ''module'' or not ''gr-bstr is not installed for the Python that
    runs GRC; use ./run grc, or see docs/install.md'' }']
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
  var_make: |-
    self.${id} = ${id} = bstr.profile_variable(
        ${base},
    % for key in ['antennas', 'spacing_m', 'carrier_hz', 'positions_m', 'users', 'sample_rate', 'subcarriers', 'qam', 'version', 'bandwidth_hz', 'numerology', 'mode', 'family', 'length', 'information', 'base_graph', 'variant', 'file', 'detector', 'iterations', 'fine_factor', 'window', 'window_half_width', 'window_sector', 'kaiser_beta', 'threshold', 'threshold_count', 'loading', 'group_size', 'groups', 'decoder', 'decoder_iterations', 'reestimate', 'cancel_decoded', 'defences', 'self_calibrate']:
    % if str(context[key]) not in ('', 'None', repr('')):
        ${key}=${context[key]},
    % endif
    % endfor
    )
documentation: |-
  A profile without a TOML file. Type this block's ID into the Profile field of the other blocks.
  In other fields use, for example, bstr.load_profile(ID).waveform.sample_rate.

  Base: a built-in profile, or the path of a TOML file.

  Every other field is a key of a profile file (docs/profiles.md). Empty means as in the base.
file_format: 1
