id: bstr_receiver_display
label: BSTR Receiver Display
category: '[BSTR]'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: string
  default: medium
- id: user
  label: User
  dtype: int
  default: '0'
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- domain: message
  id: report

asserts:
- ${ type(bstr).__name__ == 'module' or not 'gr-bstr is not installed for the Python that runs GRC; use ./run grc, or see docs/install.md' }
- ${ bstr.load_profile(profile) }
- ${ 0 <= user < bstr.load_profile(profile).waveform.users }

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
    <% win = 'self._%s_win' % id %>\
    bstr.receiver_display(${profile}, user=${user})
    ${win} = self.${id}.qwidget()
    ${gui_hint() % win}
  callbacks:
  - set_user(${user})

documentation: |-
  Shows the beam spectrum with each user's beams, one user's constellation after each iteration, each
  user's SNR, lost packets, start, frequency offset and clock error, and the errors frame by frame.
  It needs Generate Options set to QT GUI.

  report: the receiver's report port.

  User: whose constellation to show, from 0. The window has a box to change it.

file_format: 1
