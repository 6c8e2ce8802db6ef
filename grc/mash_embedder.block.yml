# SPDX-License-Identifier: GPL-3.0-or-later
id: mash_embedder
label: MASH Embedder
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
- id: transform
  label: Transform
  dtype: string
  default: fast
  options: [fast, haar, interleave]
  option_labels: [Fast, Exact Haar, 'Baseline: interleaved zeros']
- id: first_frame
  label: First Frame
  dtype: raw
  default: '0'
- id: first_user
  label: First User
  dtype: int
  default: '0'
  hide: ${ 'none' if first_user else 'part' }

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
- ${ transform in ('fast', 'haar', 'interleave') }
- ${ 2 <= length <= (2048 if transform == 'haar' else 16384) }
- ${ 1 <= users <= 16 }
- ${ 0 <= first_user <= 16 - users }
- ${ redundancy >= 0 }
- ${ pilots == 0 or pilots >= first_user + users }
- ${ redundancy + pilots < length }
- ${ first_frame is None or hasattr(first_frame, '__index__') }

templates:
  imports: from gnuradio import mash
  make: |-
    mash.embedder(
    % if key_source == 'file':
        mash.key.load(${key_file}),
    % else:
        mash.key.from_seed(${key_seed}),
    % endif
        users=${users},
        length=${length},
        redundancy=${redundancy},
        pilots=${pilots},
        transform=${transform},
        first_frame=${first_frame},
        first_user=${first_user})
  callbacks:
  - mash.try_set(self.${id}.set_transform, ${transform})

documentation: |-
  Hides each user's symbols in a secret subspace that changes with every frame. A MASH Raiser undoes it.

  In: one stream of data symbols per user. A frame takes Frame Length - Redundancy - Pilots of them.
  Out: Frame Length samples per frame and user. The first frame starts at the first sample.

  Key File: made by keygen_mash.py. Give the file's name, never the key itself. A public key, made from a seed, protects nothing.
  Redundancy: dimensions that no user occupies. It must be at least the number of jammer antennas.
  Pilots: orthogonal symbols put before each frame's data, for the MASH Detector. 0 embeds the input as it is.
  Transform: Fast and Exact Haar give the same error rates. The baseline has no secret.
  First Frame: the number of the first frame. Never use a key with the same frame number twice: a jammer that recorded the frame could replay it, and the copy would never be nulled. Outside a simulation, start each run past the last one's frames, or take a new key. None takes the time in nanoseconds, so that no run repeats a number. A MASH Framer needs None.
  First User: the pilot sequence of port 0, for users that have an embedder each.

  Transform can change while the flowgraph runs.

file_format: 1
