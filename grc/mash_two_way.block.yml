# SPDX-License-Identifier: GPL-3.0-or-later
id: mash_two_way
label: MASH Two-Way Link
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
- id: key_seed
  label: Key Seed
  dtype: int
  default: '0'
  hide: ${ 'part' if key_source == 'seed' else 'all' }
- id: end
  label: End
  dtype: string
  default: a
  options: [a, b]
- id: samp_rate
  label: Sample Rate
  dtype: real
  default: samp_rate
- id: antennas
  label: Antennas
  dtype: int
  default: '2'
- id: max_delay
  label: Max Delay (s)
  dtype: real
  default: '10'
  hide: part
- id: amplitude
  label: RMS Amplitude
  dtype: real
  default: '0.25'
  hide: part
- id: live
  label: When Behind
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: [Shed work (radios), Take its time (simulations)]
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
- domain: message
  id: packets
  optional: true

outputs:
- domain: stream
  dtype: complex
- domain: message
  id: packets
  optional: true
- domain: message
  id: stats
  optional: true

asserts:
- ${ key_source != 'file' or len(key_file) > 0 }
- ${ len(key_file) != 64 or bool(key_file.strip('0123456789abcdefABCDEF')) }
- ${ key_seed >= 0 }
- ${ end in ('a', 'b') }
- ${ samp_rate > 0 }
- ${ 1 <= antennas <= 16 }
- ${ 0 < max_delay <= 3600 }
- ${ 0 < amplitude <= 0.5 }
- ${ max_carrier_offset >= 0 }
- ${ 0 <= max_clock_ppm <= 500 }
- ${ 0 <= threads <= 64 }

templates:
  imports: from gnuradio import mash
  make: |-
    mash.two_way(
    % if key_source == 'file':
        mash.key.load(${key_file}),
    % else:
        mash.key.from_seed(${key_seed}),
    % endif
        end=${end},
        samp_rate=${samp_rate},
        antennas=${antennas},
        max_delay=${max_delay},
        amplitude=${amplitude},
        max_carrier_offset=${max_carrier_offset},
        max_clock_ppm=${max_clock_ppm},
        threads=${threads},
        live=${live})
  callbacks:
  - mash.try_set(self.${id}.set_max_delay, ${max_delay})
  - mash.try_set(self.${id}.set_amplitude, ${amplitude})
  - mash.try_set(self.${id}.set_max_carrier_offset, ${max_carrier_offset})
  - mash.try_set(self.${id}.set_max_clock_ppm, ${max_clock_ppm})

documentation: |-
  One end of a full-duplex link that nulls a jammer, finds each direction's rate, and repeats what is lost. Packets arrive once, and each flow's in order. The ends need no common clock. The peer is another such block, or link_mash.py.

  In: one stream per antenna, at any scale. A step in the rx_time tags on input 0 is taken as lost samples.
  Out: complex samples without a pause, with peaks limited to 1.0. They end with the input. Every buffer between here and the air delays packets.
  packets, in and out: byte PDUs of 1 to 65,535 bytes, as from TUNTAP PDU (set to TUN) or Socket PDU. Byte vectors and strings are sent too. Flows share the link fairly. A packet's flow is "flow" in its metadata, or else that of its IP header; all other packets are one flow. A PDU that is malformed, or part of a flood, is dropped and counted.
  stats: a dictionary at each change of state and each second, with the state, the round trip, and each direction's rate, margin, repeats and packets.

  Key File: made by keygen_mash.py. Give the file's name, never the key itself. A public key, made from a seed, protects nothing.
  End: a at one end, and b at the other.
  Sample Rate: the same at both ends and in both directions. The link's time is the samples that it has sent, so a simulation must advance both directions together.
  Max Delay: a packet that is not acknowledged by then is given up, and counted as lost.
  When Behind: a radio cannot wait, so the block leaves out work; "shedding" in the stats then says so.
  Max Carrier Offset, Max Clock Offset: how far the two ends may differ. Wider limits take longer to connect.
  Threads: that search and decode; 0 chooses by the number of cores.

  Max Delay, RMS Amplitude and the two limits can change while the flowgraph runs.

file_format: 1
