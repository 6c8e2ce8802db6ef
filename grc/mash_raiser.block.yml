# SPDX-License-Identifier: GPL-3.0-or-later
id: mash_raiser
label: MASH Raiser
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
- id: redundancy
  label: Redundancy
  dtype: int
  default: '16'
- id: transform
  label: Transform
  dtype: string
  default: fast
  options: [fast, haar, interleave]
  option_labels: [Fast, Exact Haar, 'Baseline: interleaved zeros']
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
- ${ transform in ('fast', 'haar', 'interleave') }
- ${ 2 <= length <= (2048 if transform == 'haar' else 16384) }
- ${ 1 <= antennas <= 64 }
- ${ 0 <= redundancy < length }

templates:
  imports: from gnuradio import mash
  make: |-
    mash.raiser(
    % if key_source == 'file':
        mash.key.load(${key_file}),
    % else:
        mash.key.from_seed(${key_seed}),
    % endif
        antennas=${antennas},
        length=${length},
        redundancy=${redundancy},
        transform=${transform},
        first_frame=${first_frame})
  callbacks:
  - mash.try_set(self.${id}.set_transform, ${transform})

documentation: |-
  Undoes a MASH Embedder on each antenna. Whatever the jammer sent is thereby spread over the whole frame, like a barrage.

  In: one stream per antenna. The first frame must start at the first sample, with no carrier offset. Behind a radio, put a MASH Aligner first, whose tags then number the frames.
  Out: frames of Redundancy samples that hold only jammer and noise, then the pilots, then the data. Connect a MASH Detector.

  Key File: made by keygen_mash.py. Give the file's name, never the key itself. A public key, made from a seed, protects nothing.
  Frame Length, Redundancy, Transform, First Frame: as at the embedder. A key must never be used with the same frame number twice, since a replayed frame would be raised like a user's.

  Transform can change while the flowgraph runs.

file_format: 1
