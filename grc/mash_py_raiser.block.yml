# SPDX-License-Identifier: GPL-3.0-or-later
id: mash_py_raiser
label: MASH Raiser (Python)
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
- id: antennas
  label: Antennas
  dtype: int
  default: '4'
- id: length
  label: Frame Length
  dtype: int
  default: '100'
- id: first_frame
  label: First Frame
  dtype: int
  default: '0'

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }

asserts:
- ${ key_source != 'file' or len(key_file) > 0 }
- ${ len(key_file) != 64 or len(key_file.strip('0123456789abcdefABCDEF')) > 0 }
- ${ key_seed >= 0 }
- ${ antennas >= 1 and length >= 2 }

templates:
  imports: from gnuradio import mash
  make: |-
    mash.py_raiser(
    % if key_source == 'file':
        mash.key.load(${key_file}),
    % else:
        mash.key.from_seed(${key_seed}),
    % endif
        antennas=${antennas},
        length=${length},
        first_frame=${first_frame})

documentation: |-
  The MASH Raiser with the fast transform, written in NumPy. It is slower than that block, and its parameters mean the same.

  To change it, paste gnuradio/mash/reference/blocks/raiser.py into a Python Block, and edit the method raise_frame.
  Key File: made by keygen_mash.py. Give the file's name, never the key itself. Never use a key with the same frame number twice.

file_format: 1
