id: bstr_ldpc_encoder
label: BSTR LDPC Encoder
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
  vlen: ${ bstr.ldpc_encoder._item_bytes(profile)[0] }

outputs:
- domain: stream
  dtype: byte
  vlen: ${ bstr.ldpc_encoder._item_bytes(profile)[1] }

asserts:
- ${ bstr.load_profile(profile) }

templates:
  imports: from gnuradio import bstr
  make: bstr.ldpc_encoder(${profile})

documentation: |-
  Encodes packets with the profile's code, a frame at a time.

  in: a byte vector for each packet.

  out: a vector for each codeword, one bit to a byte.

  Profile: small, medium, paper, wide, ssb or the path of a TOML file. Give every block the same one,
  through a variable.

file_format: 1
