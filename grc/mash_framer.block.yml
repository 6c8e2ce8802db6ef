# SPDX-License-Identifier: GPL-3.0-or-later
id: mash_framer
label: MASH Framer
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
- id: samp_rate
  label: Sample Rate
  dtype: real
  default: samp_rate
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
- id: user
  label: Only User
  dtype: raw
  default: None
  hide: ${ 'part' if user is None else 'none' }
- id: start_time
  label: Start Time (s)
  dtype: raw
  default: None
  hide: part
- id: amplitude
  label: RMS Amplitude
  dtype: real
  default: '0.25'
  hide: part

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ users if user is None else 1 }

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ users if user is None else 1 }

asserts:
- ${ key_source != 'file' or len(key_file) > 0 }
- ${ len(key_file) != 64 or len(key_file.strip('0123456789abcdefABCDEF')) > 0 }
- ${ key_seed >= 0 }
- ${ samp_rate > 0 }
- ${ 1 <= users <= 16 }
- ${ 2 <= length <= 16384 }
- ${ 0 <= redundancy < length }
- ${ user is None or user in range(users) }
- ${ start_time is None or start_time >= 0 }
- ${ 0 < amplitude <= 0.5 }

templates:
  imports: from gnuradio import mash
  make: |-
    mash.framer(
    % if key_source == 'file':
        mash.key.load(${key_file}),
    % else:
        mash.key.from_seed(${key_seed}),
    % endif
        samp_rate=${samp_rate},
        users=${users},
        length=${length},
        redundancy=${redundancy},
        user=${user},
        start_time=${start_time},
        amplitude=${amplitude})
  callbacks:
  - mash.try_set(self.${id}.set_amplitude, ${amplitude})

documentation: |-
  Takes a MASH Embedder's frames to a radio. It shapes the pulse, and puts marks between the frames, by which a MASH Aligner finds them again.

  Set the embedder's First Frame to None. At its default of 0 the framer sends nothing, and ends with the error "the first frame has no number" in the log, because every run would repeat the same transforms.

  In: one stream per user, from the embedder.
  Out: one stream per user, at two samples a symbol. Give each a channel of one radio.

  Key File: made by keygen_mash.py. Give the file's name, never the key itself. A public key, made from a seed, protects nothing.
  Sample Rate: the same at both ends, since marks are numbered by it.
  Users: all that are on the air.
  Frame Length, Redundancy: as at the embedder.
  Only User: the one user, from 0, that this block sends, on one port. None sends them all.
  Start Time: Unix time of the first sample. None follows the wall clock, as a radio needs. In a simulation, give both ends the same number.
  RMS Amplitude: of each output, for data symbols of unit power.

  RMS Amplitude can change while the flowgraph runs.

file_format: 1
