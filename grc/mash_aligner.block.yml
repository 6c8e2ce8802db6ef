# SPDX-License-Identifier: GPL-3.0-or-later
id: mash_aligner
label: MASH Aligner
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
- id: antennas
  label: Antennas
  dtype: int
  default: '4'
- id: frames
  label: Test Signal's Frames
  dtype: string
  default: embedded
  options: [embedded, interleaved, all]
  option_labels: [Embedded, 'Baseline: interleaved zeros', All]
  hide: ${ 'part' if frames == 'embedded' else 'none' }
- id: start_time
  label: Start Time (s)
  dtype: raw
  default: None
  hide: part
- id: max_carrier_offset
  label: Max Carrier Offset (Hz)
  category: Tuning
  dtype: real
  default: 50e3
  hide: part
- id: max_clock_ppm
  label: Max Clock Offset (ppm)
  category: Tuning
  dtype: real
  default: '50'
  hide: part
- id: max_time_error
  label: Max Time Error (s)
  category: Tuning
  dtype: real
  default: '1.0'
  hide: part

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
- ${ samp_rate > 0 }
- ${ 1 <= antennas <= 16 }
- ${ frames in ('embedded', 'interleaved', 'all') }
- ${ start_time is None or start_time >= 0 }
- ${ max_carrier_offset >= 0 }
- ${ 0 <= max_clock_ppm <= 500 }
- ${ 0 <= max_time_error <= 3600 }

templates:
  imports: from gnuradio import mash
  make: |-
    mash.aligner(
    % if key_source == 'file':
        mash.key.load(${key_file}),
    % else:
        mash.key.from_seed(${key_seed}),
    % endif
        samp_rate=${samp_rate},
        antennas=${antennas},
        frames=${frames},
        start_time=${start_time},
        max_carrier_offset=${max_carrier_offset},
        max_clock_ppm=${max_clock_ppm},
        max_time_error=${max_time_error})
  callbacks:
  - mash.try_set(self.${id}.set_frames, ${frames})
  - mash.try_set(self.${id}.set_max_carrier_offset, ${max_carrier_offset})
  - mash.try_set(self.${id}.set_max_clock_ppm, ${max_clock_ppm})
  - mash.try_set(self.${id}.set_max_time_error, ${max_time_error})

documentation: |-
  Finds a MASH Framer's frames in a radio's samples, under jamming, and gives them to a MASH Raiser. It removes the carrier offset, and each chain's own DC, IQ image and delay. It does not mix the antennas, so the jammer is still there for a MASH Detector to null.

  In: one stream per antenna, at any scale. A step in the rx_time tags on input 0 is taken as lost samples.
  Out: whole frames at one sample a symbol, and nothing while there is no lock. On output 0, a tag mash_frame gives each frame's number, which the raiser takes in place of its First Frame.

  Key File: made by keygen_mash.py. Give the file's name, never the key itself. A public key, made from a seed, protects nothing.
  Sample Rate: the same at both ends, since marks are numbered by it.
  Test Signal's Frames: tx_mash.py --paper sends both kinds in turn. Give the raiser the matching Transform. Of any other signal, every frame comes out.
  Start Time: Unix time of the first sample. None follows the wall clock, as a radio needs. In a simulation, give both ends the same number.
  Max Carrier Offset, Max Clock Offset, Max Time Error: how far the two ends may differ. Wider limits take longer to lock.

  The frames and the three limits can change while the flowgraph runs.

file_format: 1
