# SPDX-License-Identifier: GPL-3.0-or-later
id: mash_receiver
label: MASH Receiver
category: '[MASH]'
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
- id: more_key_files
  label: More Key Files
  dtype: raw
  default: '[]'
  hide: ${ 'all' if key_source != 'file' else 'none' if more_key_files else 'part' }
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
  default: '2'
- id: users
  label: Users per Key
  dtype: int
  default: '1'
  hide: ${ 'part' if users == 1 else 'none' }
- id: start_time
  label: Start Time (s)
  dtype: raw
  default: None
  hide: part
- id: scheme
  label: Scheme
  dtype: string
  default: mash
  options: [mash, clear, silent-slots, unmitigated]
  option_labels: [MASH, 'Baseline: clear (no embedding)', 'Baseline: silent slots', 'Baseline: unmitigated']
  hide: ${ 'part' if scheme == 'mash' else 'none' }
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
- id: taps
  label: Taps per Antenna
  category: Tuning
  dtype: int
  default: '0'
  hide: part
- id: threads
  label: Threads
  category: Tuning
  dtype: int
  default: '0'
  hide: part

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }

outputs:
- domain: message
  id: packets
  optional: true
- domain: message
  id: symbols
  optional: true
- domain: message
  id: stats
  optional: true

asserts:
- ${ key_source != 'file' or len(key_file) > 0 }
- ${ isinstance(more_key_files, (list, tuple)) }
- ${ all(len(name) != 64 or name.strip('0123456789abcdefABCDEF') for name in [key_file, *more_key_files]) }
- ${ key_seed >= 0 }
- ${ samp_rate > 0 }
- ${ 1 <= antennas <= 16 }
- ${ 1 <= users <= 16 }
- ${ users * (1 + len(more_key_files)) <= 64 }
- ${ start_time is None or start_time >= 0 }
- ${ scheme in ('mash', 'clear', 'silent-slots', 'unmitigated') }
- ${ max_carrier_offset >= 0 }
- ${ 0 <= max_clock_ppm <= 500 }
- ${ 0 <= max_time_error <= 3600 }
- ${ taps == 0 or (taps > 0 and taps % 2 == 1) }
- ${ 0 <= threads <= 64 }

templates:
  imports: from gnuradio import mash
  make: |-
    mash.receiver(
    % if key_source == 'file':
        [mash.key.load(name) for name in [${key_file}, *${more_key_files}]],
    % else:
        [mash.key.from_seed(${key_seed})],
    % endif
        samp_rate=${samp_rate},
        antennas=${antennas},
        users=${users},
        start_time=${start_time},
        max_carrier_offset=${max_carrier_offset},
        max_clock_ppm=${max_clock_ppm},
        max_time_error=${max_time_error},
        taps=${taps},
        threads=${threads},
        scheme=${scheme})
  callbacks:
  - mash.try_set(self.${id}.set_max_carrier_offset, ${max_carrier_offset})
  - mash.try_set(self.${id}.set_max_clock_ppm, ${max_clock_ppm})
  - mash.try_set(self.${id}.set_max_time_error, ${max_time_error})
  - mash.try_set(self.${id}.set_taps, ${taps})

documentation: |-
  Finds a MASH Transmitter's frames under jamming, nulls the jammer in space and time, and delivers the packets that authenticate. It needs more antennas than the jammer has, and no calibration. It adapts by itself to motion, bursts, echoes, distortion, clipping, phase noise and sweeps.

  In: one stream per antenna, at any scale. A step in the rx_time tags on input 0 is taken as lost samples.
  packets: byte PDUs, in order, each at most once.
  symbols: a complex PDU of equalised symbols per frame, for a constellation sink.
  stats: a dictionary per frame, with mode, margin, SINR, jammer power, null depth, offsets, and the nulling models with what they found.

  Key File: made by keygen_mash.py. Give the file's name, never the key itself. A public key, made from a seed, protects nothing.
  More Key Files: a list of file names, one for each further, independent transmitter.
  Sample Rate: the same at both ends, since frames are numbered by it.
  Users per Key: transmitters that share each key. A packet's link is key index × users + user.
  Start Time: Unix time of the first sample. None follows the wall clock, as a radio needs, and leaves out work rather than fall behind it; "shedding" in the stats then says so. In a simulation, give both ends the same number.
  Scheme: as at the transmitter.
  Max Carrier Offset, Max Clock Offset, Max Time Error: how far the two ends may differ. Wider limits take longer to lock.
  Taps per Antenna: an odd number; 0 lets the receiver choose.
  Threads: that search and decode; 0 chooses by the number of cores.

  The three limits and the taps can change while the flowgraph runs.

file_format: 1
