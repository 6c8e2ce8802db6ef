# SPDX-License-Identifier: GPL-3.0-or-later
id: mash_py_embedder
label: MASH Embedder (Python)
category: '[MASH]/Symbol Level'
flags: [python]

parameters:
- id: key_source
  label: Key
  dtype: enum
  options: [file, seed]
  option_labels: [From a file, Public (simulations only)]
  hide: ${ 'part' if key_source == 'file' else 'none' }
- id: key_file
  label: Key File
  dtype: file_open
  hide: ${ 'none' if key_source == 'file' else 'all' }
- id: key_seed
  label: Key Seed
  dtype: int
  default: '0'
  hide: ${ 'part' if key_source == 'seed' else 'all' }
- id: users
  label: Users
  dtype: int
  default: '1'
- id: length
  label: Frame Length
  dtype: int
  default: '100'
- id: redundancy
  label: Redundancy
  dtype: int
  default: '16'
- id: pilots
  label: Pilots
  dtype: int
  default: '16'
- id: first_frame
  label: First Frame
  dtype: raw
  default: '0'

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ users }

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ users }

asserts:
- ${ key_source != 'file' or len(key_file) > 0 }
- ${ len(key_file) != 64 or len(key_file.strip('0123456789abcdefABCDEF')) > 0 }
- ${ key_seed >= 0 }
- ${ 1 <= users <= pilots }
- ${ 0 <= redundancy < length - pilots }
- ${ first_frame is None or hasattr(first_frame, '__index__') }

templates:
  imports: from gnuradio import mash
  make: |-
    mash.py_embedder(
    % if key_source == 'file':
        mash.key.load(${key_file}),
    % else:
        mash.key.from_seed(${key_seed}),
    % endif
        users=${users},
        length=${length},
        redundancy=${redundancy},
        pilots=${pilots},
        first_frame=${first_frame})

documentation: |-
  The MASH Embedder with the fast transform, written in NumPy. It is slower than that block, and its parameters mean the same.

  To change it, paste gnuradio/mash/reference/blocks/embedder.py into a Python Block, and edit the method embed.
  Key File: made by keygen_mash.py. Give the file's name, never the key itself. Never use a key with the same frame number twice.
  First Frame: None takes the time in nanoseconds. A MASH Framer needs None.

file_format: 1
