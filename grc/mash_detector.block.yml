# SPDX-License-Identifier: GPL-3.0-or-later
id: mash_detector
label: MASH Detector
category: '[MASH]/Symbol Level'
flags: [python]

parameters:
- id: antennas
  label: Antennas
  dtype: int
  default: '4'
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
- id: receiver
  label: Receiver
  dtype: string
  default: mash-l
  options: [mash-p, mash-l, mash-m, mash-soft, unmitigated]
  option_labels: [mash-p (projection), mash-l (LMMSE), mash-m (joint), mash-soft (iterative), 'Baseline: unmitigated']
- id: modulation
  label: Modulation
  dtype: string
  default: qpsk
  options: [bpsk, qpsk, 16qam]
  option_labels: [BPSK, QPSK, 16-QAM]
- id: output
  label: Output
  dtype: enum
  options: [symbols, soft-bits, both]
  option_labels: [Symbols, Soft bits, Both]
  hide: part
- id: noise_power
  label: Noise Power
  dtype: raw
  default: None
  hide: ${ 'part' if noise_power is None else 'none' }
- id: channel_power
  label: Channel Power
  dtype: raw
  default: None
  hide: ${ 'part' if channel_power is None else 'none' }

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }

outputs:
- label: symbols
  domain: stream
  dtype: complex
  multiplicity: ${ users }
  hide: ${ output == 'soft-bits' }
- label: bits
  domain: stream
  dtype: float
  multiplicity: ${ users }
  hide: ${ output == 'symbols' }

asserts:
- ${ 1 <= antennas <= 64 }
- ${ 1 <= users <= 16 }
- ${ length <= 16384 }
- ${ redundancy >= 1 }
- ${ pilots >= users }
- ${ redundancy + pilots < length }
- ${ receiver in ('mash-p', 'mash-l', 'mash-m', 'mash-soft', 'unmitigated') }
- ${ modulation in ('bpsk', 'qpsk', '16qam') }
- ${ noise_power is None or noise_power >= 0 }
- ${ channel_power is None or channel_power > 0 }

templates:
  imports: from gnuradio import mash
  make: |-
    mash.detector(
        antennas=${antennas},
        users=${users},
        length=${length},
        redundancy=${redundancy},
        pilots=${pilots},
        receiver=${receiver},
        modulation=${modulation},
        output='${output}',
        noise_power=${noise_power},
        channel_power=${channel_power})
  callbacks:
  - mash.try_set(self.${id}.set_receiver, ${receiver})
  - mash.try_set(self.${id}.set_modulation, ${modulation})
  - mash.try_set(self.${id}.set_noise_power, ${noise_power})
  - mash.try_set(self.${id}.set_channel_power, ${channel_power})

documentation: |-
  Nulls the jammer in raised frames and separates the users. It is told neither the channel nor the jammer's rank.

  In: one stream per antenna, from a MASH Raiser.
  symbols: each user's data symbols, Frame Length - Redundancy - Pilots per frame.
  bits: each user's soft bits, ln(P(1) / P(0)), most significant first.

  Frame Length, Redundancy, Pilots: as at the embedder.
  Receiver: mash-p, mash-l and mash-m are the paper's. mash-l is the fastest, and mash-soft makes the fewest errors.
  Modulation: Gray coded, with unit mean energy. mash.reference.constellation(name) gives the points.
  Noise Power: per sample and antenna. None estimates it from each frame.
  Channel Power: the mean squared gain from a user to an antenna, which mash-l needs. None estimates it.

  Receiver, the powers and, without soft bits, Modulation can change while the flowgraph runs.

file_format: 1
