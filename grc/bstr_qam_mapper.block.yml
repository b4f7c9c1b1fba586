id: bstr_qam_mapper
label: BSTR QAM Mapper
category: '[BSTR]/Transmitter Stages'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: string
  default: medium

inputs:
- domain: stream
  dtype: byte
  vlen: ${ bstr.ldpc_encoder._item_bytes(profile)[1] }

outputs:
- domain: stream
  dtype: complex
  vlen: ${ bstr.load_profile(profile).waveform.users }

asserts:
- ${ bstr.load_profile(profile) }

templates:
  imports: from gnuradio import bstr
  make: bstr.qam_mapper(${profile})

documentation: |-
  Interleaves a frame's codewords, maps them to Gray QAM and adds the pilots.

  in: a vector for each codeword, one bit to a byte.

  out: a vector of all users for each subcarrier of each OFDM symbol, lowest frequency first.

  Profile: small, medium, paper, wide, ssb or the path of a TOML file. Give every block the same one,
  through a variable.

file_format: 1
